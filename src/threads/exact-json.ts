/** A value that is nested deeper is treated as circular. */
const MAX_DEPTH = 500;

/**
 * For a value with more parts, a structured clone is as fast as this check plus `JSON.stringify`.
 */
const MAX_TREE_PARTS = 48;
/** A longer string is faster to clone than to escape. */
const MAX_TREE_STRING = 256;

/** How many more values the current search may visit. */
let budget = 0;
/** The objects visited so far. Set only by `isJsonTree`, which rejects repeated references. */
let visited: object[] | undefined;

/**
 * Describes the first part of a value that a JSON round trip would change, for example `.when, an
 * instance of Date`. Returns `undefined` if there is none. A value with more than `maxParts` parts
 * counts as changed.
 */
export function changedByJson(value: unknown, maxParts: number): string | undefined {
  budget = maxParts;
  return search(value, 0);
}

/** Whether a value is small, and a JSON round trip gives the same result as a structured clone. */
export function isJsonTree(value: unknown): boolean {
  visited = [];
  try {
    return changedByJson(value, MAX_TREE_PARTS) === undefined;
  } finally {
    visited = undefined;
  }
}

/** Whether an object has no class. It may come from another realm. */
export function isPlainObject(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  return prototype === Object.prototype || !prototype || !Object.getPrototypeOf(prototype);
}

function search(value: unknown, depth: number): string | undefined {
  if (--budget < 0) return ', which makes it too large';
  if (visited && typeof value === 'string' && value.length > MAX_TREE_STRING)
    return ', which is long';
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return undefined;
  if (typeof value === 'number') {
    if (Object.is(value, -0)) return ', which is -0';
    return Number.isFinite(value) ? undefined : `, which is ${value}`;
  }
  if (typeof value !== 'object') return `, which is of type ${typeof value}`;
  if (depth > MAX_DEPTH) return ', which is circular or too deep';
  if (visited?.includes(value)) return ', which is there twice';
  visited?.push(value);

  const isArray = Array.isArray(value);
  // Check these before listing the keys, which is slow for a large typed array.
  if (isArray && value.length > budget) return ', which makes it too large';
  if (!isArray && !isPlainObject(value))
    return `, an instance of ${Object.getPrototypeOf(value).constructor?.name}`;
  const keys = Object.keys(value);
  if (isArray) {
    if (keys.length !== value.length || (keys.length > 0 && keys.at(-1) !== `${keys.length - 1}`))
      return ', an array with holes or extra properties';
  }
  if (typeof (value as { toJSON?: unknown }).toJSON === 'function') return ', which has a toJSON';
  if (Object.getOwnPropertySymbols(value).length > 0) return ', which has a symbol as a key';
  for (const key of keys) {
    const found = search((value as Record<string, unknown>)[key], depth + 1);
    // Keep only the first eight keys of a long path.
    if (found !== undefined) return depth < 8 ? `.${key}${found}` : found;
  }
  return undefined;
}
