import { isPlainObject } from './exact-json.js';

/**
 * Calls `clone` with the value. If that is refused, calls it again with a copy that has no `Proxy`
 * of an array or of a plain object, such as Vue's reactive state.
 *
 * A small value is sent as JSON, which reads through a proxy. A structured clone refuses one, so
 * without this a message would cross or fail depending on its size.
 */
export function cloneThroughProxies<Result>(
  value: unknown,
  clone: (value: unknown) => Result,
): Result {
  try {
    return clone(value);
  } catch (error) {
    if (Object(error).name !== 'DataCloneError') throw error;
    return clone(copyPlainParts(value, new Map()));
  }
}

/** A proxy cannot be detected, so this copies every array and plain object. `copies` keeps cycles. */
function copyPlainParts(value: unknown, copies: Map<object, object>): unknown {
  if (typeof value !== 'object' || value === null) return value;
  if (!Array.isArray(value) && !isPlainObject(value)) return value;
  const known = copies.get(value);
  if (known) return known;
  // With no prototype, `__proto__` is an ordinary key. The clone gets the usual prototype.
  const copy = Object.setPrototypeOf(Array.isArray(value) ? new Array(value.length) : {}, null);
  copies.set(value, copy);
  for (const [key, part] of Object.entries(value)) copy[key] = copyPlainParts(part, copies);
  return copy;
}
