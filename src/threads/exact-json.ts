/** Deeper than this is taken for a cycle. */
const MAX_DEPTH = 500;

/** How many more values the present search may visit. */
let budget = 0;

/**
 * Finds the part of a value that JSON would change, and describes it: `.when, a Date`. Returns
 * `undefined` if the value comes back the same. One of more than `most` parts counts as changed.
 */
export function changedByJson(value: unknown, most: number): string | undefined {
  budget = most;
  return search(value, 0);
}

function search(value: unknown, depth: number): string | undefined {
  if (--budget < 0) return ', which makes it too large';
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return ', which is -0';
    return Number.isFinite(value) ? undefined : `, which is ${value}`;
  }
  if (typeof value !== 'object') return `, which is of type ${typeof value}`;
  if (depth > MAX_DEPTH) return ', which is circular or too deep';

  const keys = Object.keys(value);
  const prototype = Object.getPrototypeOf(value);
  if (Array.isArray(value)) {
    if (keys.length !== value.length) return ', an array with holes or extra properties';
  } else if (prototype !== Object.prototype && prototype && Object.getPrototypeOf(prototype)) {
    return `, an instance of ${prototype.constructor?.name}`;
  }
  if (Object.getOwnPropertySymbols(value).length > 0) return ', which has a symbol as a key';
  for (const key of keys) {
    const found = search((value as Record<string, unknown>)[key], depth + 1);
    // Only the top of a long path is of use.
    if (found !== undefined) return depth < 8 ? `.${key}${found}` : found;
  }
  return undefined;
}
