import { checkFunction } from '../../common/check.js';
import { tagOf } from '../../common/error-parts.js';
import { QueueError } from '../../common/errors.js';
import { changedByJson } from '../exact-json.js';
import type { Scratch } from './ring.js';

/**
 * Converts the messages of a `SharedQueue` to bytes and back, instead of JSON.
 * `decode(encode(message))` must equal the message, or the push fails.
 *
 * @example
 * ```ts
 * import type { Codec } from 'typed-task-queue/threads';
 *
 * const float64: Codec<number> = {
 *   encode: (value) => new Uint8Array(Float64Array.of(value).buffer),
 *   decode: (bytes) => new DataView(bytes.buffer).getFloat64(0, true),
 * };
 * ```
 */
export interface Codec<T> {
  /** Returns the bytes of a message, at most `maxMessageBytes` of them. */
  encode(message: T): Uint8Array;
  /**
   * Rebuilds a message. `bytes` is a copy, so the result may keep it. If this throws during a take,
   * that take fails with a `QueueError` whose `item` is the bytes.
   */
  decode(bytes: Uint8Array): T;
}

/**
 * Encodes to and decodes from a scratch buffer. `write` throws if the message would not round-trip.
 */
export interface Packer<T> {
  write(message: T, into: Scratch): void;
  read(from: Scratch): T;
}

function tooLarge(limit: number): RangeError {
  return new RangeError(
    `The message takes more than maxMessageBytes, ${limit}. Raise that, or send less.`,
  );
}

export function jsonPacker<T>(): Packer<T> {
  const encoder = new TextEncoder();
  const decoder = new TextDecoder();
  return {
    write(message, into) {
      const limit = into.bytes.length;
      // Every part takes at least one byte, so a huge value is refused without visiting all of it.
      const change = changedByJson(message, limit);
      if (change?.endsWith('too large')) throw tooLarge(limit);
      if (change !== undefined) {
        throw new TypeError(
          `JSON would change message${change}. Send a JSON value, or give a codec.`,
        );
      }
      const json = JSON.stringify(message);
      const { read, written } = encoder.encodeInto(json, into.bytes);
      if (read < json.length) throw tooLarge(limit);
      into.length = written;
    },
    read: (from) => JSON.parse(decoder.decode(from.bytes.subarray(0, from.length))),
  };
}

export function codecPacker<T>(codec: Codec<T>): Packer<T> {
  checkFunction('codec.encode', codec?.encode);
  checkFunction('codec.decode', codec.decode);
  const read = (from: Scratch): T => {
    const bytes = from.bytes.slice(0, from.length);
    try {
      return codec.decode(bytes);
    } catch (cause) {
      throw new QueueError('The codec failed to decode a message. Its bytes are in item.', bytes, {
        cause,
      });
    }
  };
  return {
    write(message, into) {
      const bytes = codec.encode(message);
      if (!isBytes(bytes)) throw new TypeError('codec.encode must return a Uint8Array.');
      if (bytes.length > into.bytes.length) throw tooLarge(into.bytes.length);
      into.bytes.set(bytes);
      into.length = bytes.length;
      if (!deepEqual(message, read(into))) {
        throw new TypeError(
          'The codec would change the message: decode(encode(message)) must equal it.',
        );
      }
    },
    read,
  };
}

/** Deep equality, including prototypes. A `Buffer` equals a `Uint8Array` with the same bytes. */
function deepEqual(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || !a || !b) return false;
  if (isBytes(a) && isBytes(b)) {
    return a.length === b.length && a.every((byte, index) => byte === b[index]);
  }
  if (Object.getPrototypeOf(a) !== Object.getPrototypeOf(b)) return false;
  if (tagOf(a) === 'Date') return Object.is(+a, +b);
  if (tagOf(a) === 'RegExp') return String(a) === String(b);
  if (tagOf(a) === 'ArrayBuffer')
    return deepEqual(new Uint8Array(a as ArrayBuffer), new Uint8Array(b as ArrayBuffer));
  if (['Map', 'Set'].includes(tagOf(a)))
    return deepEqual([...(a as Set<unknown>)], [...(b as Set<unknown>)]);
  const keys = Object.keys(a);
  return (
    keys.length === Object.keys(b).length &&
    keys.every((key) => key in b && deepEqual(Reflect.get(a, key), Reflect.get(b, key)))
  );
}

function isBytes(value: unknown): value is Uint8Array {
  return tagOf(value) === 'Uint8Array';
}
