import { platform } from '#platform';
import { show } from '../common/check.js';
import { type ErrorParts, errorFrom, isError, partsOf } from '../common/error-parts.js';
import type { Payload } from './channel.js';
import { WorkerExitError } from './exit-error.js';
import { cloneThroughProxies } from './proxies.js';

/** A thrown value or an abort reason, in a form that can always be cloned and read. */
export type Packed = Payload | { errors: Packed[] } | { parts: ErrorParts };

/** Converts the values in an error, such as its fields. Either method may throw. */
interface ValueCodec {
  encode(value: unknown): Payload;
  decode(payload: Payload, description: string): unknown;
}

/** A longer chain of causes is cut, so that the packed error is never too deep to read. */
const MAX_NESTED_ERRORS = 200;

/** For an error that is written as JSON text. There, `{ value: undefined }` loses its key. */
const INLINE_VALUES: ValueCodec = {
  encode: (value) => ({ value: cloneThroughProxies(value, platform.clone) }),
  decode: (payload) => ('value' in payload ? payload.value : undefined),
};

const THREAD_ERRORS = { WorkerExitError };

/** Returns a copy of `parts` with `change` applied to each value. */
function mapParts(parts: ErrorParts, change: (value: never) => unknown): ErrorParts {
  const each = (values: object = {}): object =>
    Object.fromEntries(Object.entries(values).map(([key, value]) => [key, change(value as never)]));
  const { message, stack, cause, fields, hidden } = parts;
  return {
    ...parts,
    ...each({ message, stack, cause }),
    fields: each(fields),
    hidden: each(hidden),
  };
}

/**
 * Never throws: a part that cannot be cloned is replaced by a short text.
 *
 * @param parents The errors that contain this value, to detect a cycle of causes.
 */
export function pack(value: unknown, codec: ValueCodec, parents: unknown[] = []): Packed {
  try {
    if (parents.includes(value)) return { value: '[circular]' };
    const packChild = (child: unknown): Packed => pack(child, codec, [...parents, value]);
    const isErrorList = Array.isArray(value) && value.some(isError);
    if (!isErrorList && !isError(value)) return codec.encode(value);
    if (parents.length >= MAX_NESTED_ERRORS) return { value: '[more nested errors]' };
    if (!isError(value)) return { errors: (value as unknown[]).map(packChild) };
    // A name or a cause that was assigned is enumerable, and stays so.
    const parts = { ...partsOf(value, THREAD_ERRORS), fields: { ...value } };
    return { parts: mapParts(parts, packChild) };
  } catch {
    return { value: `[${show(value)} that cannot be cloned]` };
  }
}

/** Never throws: a part that cannot be read is replaced by a short text. */
export function unpack(packed: Packed, codec: ValueCodec): unknown {
  const unpackChild = (child: Packed): unknown => unpack(child, codec);
  try {
    if ('errors' in packed) return packed.errors.map(unpackChild);
    if ('parts' in packed) return errorFrom(mapParts(packed.parts, unpackChild), THREAD_ERRORS);
    return codec.decode(packed, 'The value');
  } catch {
    return '[a value that cannot be read]';
  }
}

/** Packs an abort reason for shared memory. Space is short there, so `stack` and `item` are omitted. */
export function packAsText(reason: unknown): string {
  try {
    return JSON.stringify(pack(reason, INLINE_VALUES), (key, value) =>
      key === 'item' || key === 'stack' ? { value: undefined } : value,
    );
  } catch {
    return '{}';
  }
}

export function unpackText(text: string): unknown {
  return unpack(JSON.parse(text), INLINE_VALUES);
}
