import type { Payload } from './channel.js';
import { isJsonTree } from './exact-json.js';
import type { Serial } from './protocol.js';

/** The maximum number of messages in one batch. */
export const MAX_BATCH = 512;
const TEXT_UNITS = 1 << 16;
/** A longer JSON text is faster to post than to write to shared memory. */
const MAX_TEXT = 512;

/**
 * A thread runs several messages at once only while handlers wait for follow-ups, so a few slots
 * suffice.
 */
const ABORT_SLOTS = 8;
const REASON_UNITS = 2048;

const REVOKED = -1;
/**
 * Serials are stored modulo this, to fit an `Int32`. A batch is far shorter, so they stay
 * unambiguous.
 */
const WRAP = 1 << 30;

const BYTES = MAX_BATCH * 12 + 12 + ABORT_SLOTS * (8 + REASON_UNITS * 2) + TEXT_UNITS * 2;

const Tag = { None: 0, Undefined: 1, Number: 2, Json: 3 } as const;

/**
 * The memory that a thread shares with the queue. It makes prefetching safe.
 *
 * - The claim word holds the serial of the next message that may start. The thread claims a message
 *   by incrementing it, and the queue takes back all unstarted messages by revoking it. Both are
 *   atomic, so a message either starts or returns to the queue, never both.
 * - Small results are written here. They need no `postMessage`, and are not delayed or lost when a
 *   later message of the batch is slow or kills the thread.
 * - The arrivals word counts the batches that the thread has received. The queue revokes it when it
 *   considers the thread dead, because a Web Worker keeps running for a while after `terminate`.
 * - Aborts are written here too, so that a handler that never yields can see them.
 * - The reads word counts the progress values and follow-ups that the queue has read.
 */
export class SharedBatchState {
  readonly buffer: SharedArrayBuffer;
  readonly #arrivals: Int32Array;
  readonly #reads: Int32Array;
  /**
   * Two words for each slot: the aborted serial plus one (0 if none), and the length of its reason.
   */
  readonly #aborts: Int32Array;
  readonly #reasons: Uint16Array;
  /** For each result: its value if it is a number, or else the offset where its JSON text ends. */
  readonly #numbers: Float64Array;
  readonly #claim: Int32Array;
  readonly #tags: Int32Array;
  readonly #text: Uint16Array;
  /**
   * The offset of the next JSON text. It is not shared: the writer and the reader each have one.
   */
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
    this.#reads = next(Int32Array<SharedArrayBuffer>, 1);
    this.#aborts = next(Int32Array<SharedArrayBuffer>, ABORT_SLOTS * 2);
    this.#text = next(Uint16Array<SharedArrayBuffer>, TEXT_UNITS);
    this.#reasons = next(Uint16Array<SharedArrayBuffer>, ABORT_SLOTS * REASON_UNITS);
  }

  // Called by the queue.

  /** Prepares for a batch whose first message is `serial`. The previous batch must have ended. */
  open(serial: Serial, count: number): void {
    this.#cursor = 0;
    this.#tags.fill(Tag.None, 0, count);
    Atomics.store(this.#claim, 0, (serial + 1) % WRAP);
  }

  /**
   * Stops further messages from starting. Returns how many started, or `Infinity` if already
   * revoked.
   */
  revoke(serial: Serial): number {
    const next = Atomics.exchange(this.#claim, 0, REVOKED);
    return next === REVOKED ? Infinity : (next - (serial % WRAP) + WRAP) % WRAP;
  }

  has(index: number): boolean {
    return Atomics.load(this.#tags, index) !== Tag.None;
  }

  /** Results must be read in order, once each. */
  read(index: number): unknown {
    const tag = this.#tags[index];
    const number = this.#numbers[index] as number;
    if (tag !== Tag.Json) return tag === Tag.Number ? number : undefined;
    const units = this.#text.subarray(this.#cursor, number);
    this.#cursor = number;
    return JSON.parse(textOf(units));
  }

  /** Stops further batches from starting. Returns a test of whether a recent batch had arrived. */
  close(): (number: number) => boolean {
    const arrived = Atomics.exchange(this.#arrivals, 0, REVOKED);
    return (number) => (arrived - (number % WRAP) + WRAP) % WRAP < WRAP / 2;
  }

  /** Publishes the abort of a message. Returns false if the reason is too long to store. */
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

  setReads(count: number): void {
    Atomics.store(this.#reads, 0, count);
  }

  notifyReads(): void {
    Atomics.notify(this.#reads, 0);
  }

  // Called by the thread.

  /** Blocks until the queue has read `count` posts, or has read none for `stallMs`. */
  waitForReads(count: number, stallMs: number): void {
    for (;;) {
      const read = Atomics.load(this.#reads, 0);
      if (read === count) return;
      Atomics.wait(this.#reads, 0, read, stallMs);
      if (Atomics.load(this.#reads, 0) === read) return;
    }
  }

  /**
   * Records the arrival of a batch. Returns false if the queue already considers this thread dead.
   */
  arrive(): boolean {
    const count = Atomics.load(this.#arrivals, 0);
    return (
      count !== REVOKED &&
      Atomics.compareExchange(this.#arrivals, 0, count, (count + 1) % WRAP) === count
    );
  }

  /** Returns the packed reason if this message has been aborted. */
  abortReasonOf(serial: Serial): string | undefined {
    const slot = serial % ABORT_SLOTS;
    const isMine = (): boolean => Atomics.load(this.#aborts, slot * 2) === (serial % WRAP) + 1;
    if (!isMine()) return undefined;
    const start = slot * REASON_UNITS;
    const reason = textOf(
      this.#reasons.subarray(start, start + Atomics.load(this.#aborts, slot * 2 + 1)),
    );
    // Check again, because another abort may have overwritten the slot during the read.
    return isMine() ? reason : undefined;
  }

  /** Claims the next message of the batch. Returns false if the queue has revoked it. */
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
