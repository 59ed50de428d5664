import { changedByJson } from './exact-json.js';
import type { Serial } from './protocol.js';

/** The most messages in one batch. */
export const MAX_BATCH = 512;
const TEXT_UNITS = 1 << 16;
/** A larger result costs less to post than to write here. */
const MAX_TEXT = 512;
const MAX_PARTS = 48;

const REVOKED = -1;
/** Serials wrap to fit a word. No batch is long enough to meet itself. */
const WRAP = 1 << 30;

const Tag = { None: 0, Undefined: 1, Number: 2, Json: 3 } as const;

/**
 * The memory that a thread shares with the queue, which makes it safe to send messages ahead.
 *
 * - One word says which message of the batch may start next. The thread claims each by advancing
 *   it, and the queue takes back all the rest by revoking it. Both are atomic, so a message
 *   either starts or comes back, never both.
 * - Small results are written here as they come. So they cost no `postMessage`, and none is held
 *   up or lost when a later message of the batch is slow or kills the thread.
 */
export class Board {
  readonly buffer: SharedArrayBuffer;
  /** The serial of the last batch or single message that the thread received. */
  readonly #received: Float64Array;
  /** For each answer: the number itself, or where its text ends. */
  readonly #numbers: Float64Array;
  readonly #claim: Int32Array;
  readonly #tags: Int32Array;
  readonly #text: Uint16Array;
  /** Where the next text starts. Each side keeps its own. */
  #cursor = 0;

  constructor(buffer = new SharedArrayBuffer(16 + MAX_BATCH * 12 + TEXT_UNITS * 2)) {
    this.buffer = buffer;
    this.#received = new Float64Array(buffer, 0, 1);
    this.#claim = new Int32Array(buffer, 8, 1);
    this.#numbers = new Float64Array(buffer, 16, MAX_BATCH);
    this.#tags = new Int32Array(buffer, 16 + MAX_BATCH * 8, MAX_BATCH);
    this.#text = new Uint16Array(buffer, 16 + MAX_BATCH * 12);
  }

  // The queue's side.

  /** Prepares for a batch whose first message is `serial`. The last batch must be over. */
  open(serial: Serial, count: number): void {
    this.#cursor = 0;
    this.#tags.fill(Tag.None, 0, count);
    Atomics.store(this.#claim, 0, (serial + 1) % WRAP);
  }

  /** Lets no more of the batch start. Returns how many have, or `Infinity` if revoked before. */
  revoke(serial: Serial): number {
    const next = Atomics.exchange(this.#claim, 0, REVOKED);
    return next === REVOKED ? Infinity : (next - (serial % WRAP) + WRAP) % WRAP;
  }

  has(index: number): boolean {
    return Atomics.load(this.#tags, index) !== Tag.None;
  }

  /** Answers must be read in order, once each. */
  read(index: number): unknown {
    const tag = this.#tags[index];
    const number = this.#numbers[index] as number;
    if (tag !== Tag.Json) return tag === Tag.Number ? number : undefined;
    const units = this.#text.subarray(this.#cursor, number);
    this.#cursor = number;
    return JSON.parse(Reflect.apply(String.fromCharCode, undefined, units));
  }

  /** Only to be trusted once the thread has ended. */
  wasReceived(serial: Serial): boolean {
    return (this.#received[0] as number) >= serial;
  }

  // The thread's side.

  noteReceived(serial: Serial): void {
    this.#received[0] = serial;
  }

  claim(serial: Serial): boolean {
    const word = serial % WRAP;
    return Atomics.compareExchange(this.#claim, 0, word, (word + 1) % WRAP) === word;
  }

  startBatch(): void {
    this.#cursor = 0;
  }

  /** Returns false if the result is too large or too rich, and must be posted. */
  write(index: number, result: unknown): boolean {
    if (result === undefined) return this.#publish(index, Tag.Undefined, 0);
    if (typeof result === 'number') return this.#publish(index, Tag.Number, result);
    if (typeof result === 'string' && result.length > MAX_TEXT) return false;
    if (changedByJson(result, MAX_PARTS) !== undefined) return false;
    const json = JSON.stringify(result);
    if (json.length > Math.min(MAX_TEXT, TEXT_UNITS - this.#cursor)) return false;
    for (let i = 0; i < json.length; i++) this.#text[this.#cursor++] = json.charCodeAt(i);
    return this.#publish(index, Tag.Json, this.#cursor);
  }

  #publish(index: number, tag: number, number: number): true {
    this.#numbers[index] = number;
    Atomics.store(this.#tags, index, tag);
    return true;
  }
}
