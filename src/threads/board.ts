import type { Payload } from './channel.js';
import { isJsonTree } from './exact-json.js';
import type { Serial } from './protocol.js';

/** The most messages in one batch. */
export const MAX_BATCH = 512;
const TEXT_UNITS = 1 << 16;
/** A larger result costs less to post than to write here. */
const MAX_TEXT = 512;

/** Only a thread whose handlers lend their workers has more than one message to abort. */
const ABORT_SLOTS = 8;
const REASON_UNITS = 2048;

const REVOKED = -1;
/** Serials wrap to fit a word. No batch is long enough to meet itself. */
const WRAP = 1 << 30;

const BYTES = MAX_BATCH * 12 + 8 + ABORT_SLOTS * (8 + REASON_UNITS * 2) + TEXT_UNITS * 2;

const Tag = { None: 0, Undefined: 1, Number: 2, Json: 3 } as const;

/**
 * The memory that a thread shares with the queue, which makes it safe to send messages ahead.
 *
 * - One word says which message of the batch may start next. The thread claims each by advancing
 *   it, and the queue takes back all the rest by revoking it. Both are atomic, so a message
 *   either starts or comes back, never both.
 * - Small results are written here as they come. So they cost no `postMessage`, and none is held
 *   up or lost when a later message of the batch is slow or kills the thread.
 * - A second word counts the batches that have arrived. The queue closes it when it takes the thread
 *   for dead, since a browser's worker runs on for a while after `terminate`.
 * - An abort is written here too, where a handler that never yields can see it.
 */
export class Board {
  readonly buffer: SharedArrayBuffer;
  readonly #arrivals: Int32Array;
  /** For each slot, the serial that is aborted, and the length of its reason. */
  readonly #aborts: Int32Array;
  readonly #reasons: Uint16Array;
  /** For each answer: the number itself, or where its text ends. */
  readonly #numbers: Float64Array;
  readonly #claim: Int32Array;
  readonly #tags: Int32Array;
  readonly #text: Uint16Array;
  /** Where the next text starts. Each side keeps its own. */
  #cursor = 0;

  constructor(buffer = new SharedArrayBuffer(BYTES)) {
    let offset = 0;
    const next = <View extends { byteLength: number }>(
      Kind: new (from: SharedArrayBuffer, at: number, length: number) => View,
      length: number,
    ): View => {
      const view = new Kind(buffer, offset, length);
      offset += view.byteLength;
      return view;
    };
    this.buffer = buffer;
    this.#numbers = next(Float64Array<SharedArrayBuffer>, MAX_BATCH);
    this.#tags = next(Int32Array<SharedArrayBuffer>, MAX_BATCH);
    this.#claim = next(Int32Array<SharedArrayBuffer>, 1);
    this.#arrivals = next(Int32Array<SharedArrayBuffer>, 1);
    this.#aborts = next(Int32Array<SharedArrayBuffer>, ABORT_SLOTS * 2);
    this.#text = next(Uint16Array<SharedArrayBuffer>, TEXT_UNITS);
    this.#reasons = next(Uint16Array<SharedArrayBuffer>, ABORT_SLOTS * REASON_UNITS);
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
    return JSON.parse(textOf(units));
  }

  /** Lets no more batches start. Returns whether the one with this number had, of those last sent. */
  close(): (number: number) => boolean {
    const arrived = Atomics.exchange(this.#arrivals, 0, REVOKED);
    return (number) => (arrived - (number % WRAP) + WRAP) % WRAP < WRAP / 2;
  }

  /** Returns false if the reason is too long. */
  abort(serial: Serial, reason: string): boolean {
    if (reason.length > REASON_UNITS) return false;
    const slot = serial % ABORT_SLOTS;
    Atomics.store(this.#aborts, slot * 2, 0);
    for (let i = 0; i < reason.length; i++)
      this.#reasons[slot * REASON_UNITS + i] = reason.charCodeAt(i);
    Atomics.store(this.#aborts, slot * 2 + 1, reason.length);
    Atomics.store(this.#aborts, slot * 2, (serial % WRAP) + 1);
    return true;
  }

  // The thread's side.

  /** Counts a batch that has come. Returns false if it is too late to run it. */
  arrive(): boolean {
    const count = Atomics.load(this.#arrivals, 0);
    return (
      count !== REVOKED &&
      Atomics.compareExchange(this.#arrivals, 0, count, (count + 1) % WRAP) === count
    );
  }

  /** The reason, if this message has been aborted. */
  abortOf(serial: Serial): string | undefined {
    const slot = serial % ABORT_SLOTS;
    const isMine = (): boolean => Atomics.load(this.#aborts, slot * 2) === (serial % WRAP) + 1;
    if (!isMine()) return undefined;
    const start = slot * REASON_UNITS;
    const reason = textOf(
      this.#reasons.subarray(start, start + Atomics.load(this.#aborts, slot * 2 + 1)),
    );
    // Asked again, since another abort may have taken the slot meanwhile.
    return isMine() ? reason : undefined;
  }

  claim(serial: Serial): boolean {
    const word = serial % WRAP;
    return Atomics.compareExchange(this.#claim, 0, word, (word + 1) % WRAP) === word;
  }

  startBatch(): void {
    this.#cursor = 0;
  }

  /** Stores a small result. Returns false if the result must be posted instead. */
  write(index: number, result: Payload): boolean {
    if ('attachment' in result) return false;
    if ('json' in result) return this.#writeJson(index, result.json);
    const { value } = result;
    if (value === undefined) return this.#publish(index, Tag.Undefined, 0);
    if (typeof value === 'number') return this.#publish(index, Tag.Number, value);
    return isJsonTree(value) && this.#writeJson(index, JSON.stringify(value));
  }

  #writeJson(index: number, json: string): boolean {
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

function textOf(units: Uint16Array): string {
  return Reflect.apply(String.fromCharCode, undefined, units);
}
