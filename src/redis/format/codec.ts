/**
 * Stored format version 1: values as JSON. What is written here must open in every later release,
 * so a kind is never changed or removed.
 *
 * A value that JSON can hold is stored as it is. Any other is `{ "$ttq": 1, "value": … }`, in which
 * each part that JSON cannot hold is `{ "$": kind, "v": content }`.
 */
import { Buffer } from 'node:buffer';
import { types } from 'node:util';
import { show } from '../../common/check.js';
import { type ErrorParts, errorFrom, isError, partsOf, tagOf } from '../../common/error-parts.js';
import { QueueError } from '../../common/errors.js';
import { REDIS_ERRORS } from '../errors.js';

const VERSION = 1;
const MAX_DEPTH = 200;
const MAX_SIZE = 32 * 2 ** 20;
/** The bytes that each value and each key add towards `MAX_SIZE`, besides their text. */
const OVERHEAD = 8;

const BINARY: Record<string, (bytes: ArrayBuffer) => unknown> = {
  ArrayBuffer: (bytes) => bytes,
  Buffer: (bytes) => Buffer.from(bytes),
};
for (const View of [
  ...[Int8Array, Uint8Array, Uint8ClampedArray, Int16Array, Uint16Array, Int32Array, Uint32Array],
  ...[Float32Array, Float64Array, BigInt64Array, BigUint64Array, DataView],
]) {
  BINARY[View.name] = (bytes) => Reflect.construct(View, [bytes]);
}

/** A copy of a value, ready for `JSON.stringify`. */
export interface Encoded {
  data: unknown;
  /** Roughly its length as JSON. */
  size: number;
}

/**
 * Encodes a value for storage. If a part would not decode to an equal value, it throws an error
 * that gives the part's path, starting with `name`.
 */
export function encode(value: unknown, name: string): Encoded {
  const plain = new Encoder(name, false);
  const data = plain.write(value);
  if (!plain.tagged && !isWrapped(data)) return { data, size: plain.size };
  // "$" marks a tag only inside a wrapper, so only there must the user's own "$" key be escaped.
  const escaped = plain.sawDollar ? new Encoder(name, true).write(value) : data;
  return { data: { $ttq: VERSION, value: escaped }, size: plain.size };
}

/** An encoded `null`, for places where BullMQ would replace a plain `null` with `{}`. */
export const WRAPPED_NULL = { $ttq: VERSION, value: null };

export function decode(data: unknown): unknown {
  if (!isWrapped(data)) return data;
  if (data.$ttq !== VERSION) throw unreadable(`format version ${show(data.$ttq)}`, data);
  return read(data.value);
}

function isWrapped(data: unknown): data is { $ttq: unknown; value: unknown } {
  return typeof data === 'object' && data !== null && Object.hasOwn(data, '$ttq');
}

function unreadable(what: string, data: unknown): QueueError {
  return new QueueError(`This release cannot read ${what}. Upgrade typed-task-queue here.`, data);
}

class Encoder {
  size = 0;
  tagged = false;
  sawDollar = false;
  readonly #escapes: boolean;
  readonly #path: (string | number)[];
  readonly #ancestors: object[] = [];

  constructor(name: string, escapes: boolean) {
    this.#path = [name];
    this.#escapes = escapes;
  }

  write(value: unknown): unknown {
    this.#count(typeof value === 'string' ? value.length : 0);
    if (typeof value === 'string' || typeof value === 'boolean' || value === null) return value;
    if (typeof value === 'number') {
      return Number.isFinite(value) ? value : this.#tag('Number', String(value));
    }
    if (typeof value === 'bigint') return this.#tag('BigInt', this.write(String(value)));
    if (value === undefined) return this.#tag('undefined', null);
    if (typeof value !== 'object') throw this.#refuse(`is a ${typeof value}`, 'Leave it out.');

    if (this.#ancestors.includes(value)) throw this.#refuse('is circular', 'Send an id instead.');
    if (this.#ancestors.push(value) > MAX_DEPTH) {
      throw new RangeError(`${this.#path[0]} is nested over ${MAX_DEPTH} deep. Flatten it.`);
    }
    const written = this.#object(value);
    this.#ancestors.pop();
    return written;
  }

  #object(value: object): unknown {
    if (Object.getPrototypeOf(value) === Object.prototype) return this.#record(value);
    if (Array.isArray(value)) return this.#list(value);
    if (types.isDate(value)) return this.#tag('Date', value.toJSON());
    if (types.isMap(value)) return this.#tag('Map', this.#list(value));
    if (types.isSet(value)) return this.#tag('Set', this.#list(value));
    if (types.isRegExp(value)) return this.#tag('RegExp', this.#list([value.source, value.flags]));
    if (isError(value)) return this.#tag('Error', this.#record(partsOf(value, REDIS_ERRORS)));
    if (types.isArrayBuffer(value)) return this.#bytes('ArrayBuffer', new Uint8Array(value));
    const kind = Buffer.isBuffer(value) ? 'Buffer' : tagOf(value);
    if (ArrayBuffer.isView(value) && kind in BINARY) return this.#bytes(kind, value);
    if (kind === 'Object' && !hasMethods(value)) return this.#record(value);
    throw this.#refuse(
      `is an instance of ${value.constructor?.name ?? kind}`,
      'Its methods would be lost. Send its data as a plain object.',
    );
  }

  #record(value: object): unknown {
    const copy: Record<string, unknown> = {};
    for (const key of Object.keys(value)) {
      const field = (value as Record<string, unknown>)[key];
      // Skip it, as JSON does. An optional field must not force a wrapper that other clients cannot
      // read.
      if (field === undefined) continue;
      // Define the property first. Otherwise the assignment below would set the prototype.
      if (key === '__proto__')
        Object.defineProperty(copy, key, { enumerable: true, writable: true });
      this.#count(key.length);
      copy[key] = this.#at(key, field);
    }
    if (!Object.hasOwn(copy, '$')) return copy;
    this.sawDollar = true;
    return this.#escapes ? this.#tag('Object', Object.entries(copy)) : copy;
  }

  #list(items: Iterable<unknown>): unknown[] {
    const list: unknown[] = [];
    for (const item of items) list.push(this.#at(list.length, item));
    return list;
  }

  #bytes(kind: string, { buffer, byteOffset, byteLength }: ArrayBufferView): unknown {
    this.#count((byteLength * 4) / 3);
    return this.#tag(kind, Buffer.from(buffer, byteOffset, byteLength).toString('base64'));
  }

  #at(key: string | number, value: unknown): unknown {
    this.#path.push(key);
    const written = this.write(value);
    this.#path.pop();
    return written;
  }

  #tag(kind: string, content: unknown): unknown {
    this.tagged = true;
    return { $: kind, v: content };
  }

  #count(length: number): void {
    this.size += OVERHEAD + length;
    if (this.size <= MAX_SIZE) return;
    throw new RangeError(
      `${this.#path[0]} is over ${MAX_SIZE / 2 ** 20} MB. Store the bulk elsewhere, and send its key.`,
    );
  }

  #refuse(what: string, fix: string): TypeError {
    return new TypeError(`${this.#path.join('.')} ${what}, which Redis cannot store. ${fix}`);
  }
}

/**
 * Ignores the last prototype in the chain, which is `Object.prototype` of this or another realm.
 */
function hasMethods(value: object): boolean {
  const prototype = Object.getPrototypeOf(value);
  if (!prototype || !Object.getPrototypeOf(prototype)) return false;
  return Reflect.ownKeys(prototype).some((key) => key !== 'constructor') || hasMethods(prototype);
}

/** A reader for each kind of tag. It receives the content with any nested tags already decoded. */
const READERS: Record<string, (content: never) => unknown> = {
  undefined: () => undefined,
  Number,
  BigInt,
  Date: (iso: string | null) => new Date(iso ?? Number.NaN),
  Map: (entries: [unknown, unknown][]) => new Map(entries),
  Set: (items: unknown[]) => new Set(items),
  RegExp: ([source, flags]: [string, string]) => new RegExp(source, flags),
  Error: (parts: ErrorParts) => errorFrom(parts, REDIS_ERRORS),
  Object: Object.fromEntries,
};
for (const [kind, make] of Object.entries(BINARY)) {
  // Copy the bytes, since a slice of Node's shared buffer pool may not be aligned for the view.
  READERS[kind] = (base64: string) => make(new Uint8Array(Buffer.from(base64, 'base64')).buffer);
}

function read(data: unknown): unknown {
  if (typeof data !== 'object' || data === null) return data;
  if (Array.isArray(data)) return data.map(read);
  if (!('$' in data)) {
    return Object.fromEntries(Object.entries(data).map(([key, field]) => [key, read(field)]));
  }
  const { $: kind, v: content } = data as { $: string; v: unknown };
  const reader = Object.hasOwn(READERS, kind) ? READERS[kind] : undefined;
  if (!reader) throw unreadable(`a value of the kind ${show(kind)}`, data);
  return reader(read(content) as never);
}
