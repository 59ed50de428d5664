import { checkCount, checkDelay, checkTime } from '../common/check.js';
import { onAbort } from '../common/signal.js';
import type { Clock } from '../common/timer.js';
import { Fifo } from '../containers/fifo.js';
import { Heap } from '../containers/heap.js';
import type { DrainOptions } from '../types/options.js';
import type { Emitter } from './emitter.js';

/** A posted message that has a delay or a signal. */
interface Entry {
  message: unknown;
  /** How many entries were posted before it. */
  readonly serial: number;
  /** How many plain messages were posted before it. */
  readonly plainBefore: number;
  /** An entry that is aborted after it became due stays in the order until a flush reaches it. */
  state: 'delayed' | 'due' | 'aborted';
  signal: AbortSignal | undefined;
  removeAbortListener: (() => void) | undefined;
}

/**
 * The messages that wait for `flush`. As in a queue, a delayed message takes its original place in
 * the order once it is due. A plain message is one with no delay and no signal, and needs no entry.
 */
export class PostedMessages {
  readonly #emitter: Emitter;
  readonly #clock: Clock;
  readonly #plain = new Fifo();
  /** Entries that became due since the last flush began. A running flush leaves them. */
  readonly #newlyDue = new Fifo<Entry>();
  readonly #due = new Heap<Entry>((a, b) => a.serial - b.serial);
  /** How many entries are in each state. */
  readonly #counts = { delayed: 0, due: 0 };
  // Totals since the bus was created.
  #plainTaken = 0;
  #entriesPosted = 0;

  constructor(emitter: Emitter, clock: Clock) {
    this.#emitter = emitter;
    this.#clock = clock;
  }

  /** How many messages a flush with no limit would emit. */
  get dueCount(): number {
    return this.#plain.size + this.#counts.due;
  }

  /** How many messages are not due yet. */
  get delayedCount(): number {
    return this.#counts.delayed;
  }

  post(message: unknown, delay = 0, signal?: AbortSignal): void {
    if (delay === 0 && signal === undefined) this.#plain.push(message);
    else this.#postEntry(message, checkDelay('delay', delay), signal);
  }

  /** Emits the messages that are due now, within the limits, and returns how many. */
  flush(options: DrainOptions | undefined): number {
    const maxMessages = options?.maxMessages;
    const budgetMs = options?.budgetMs;
    const limit = maxMessages === undefined ? Infinity : checkCount('maxMessages', maxMessages, 0);
    const deadline =
      budgetMs === undefined ? undefined : checkTime('budgetMs', budgetMs) + performance.now();
    while (this.#newlyDue.size > 0) this.#due.push(this.#newlyDue.shift() as Entry);
    if (deadline !== undefined && this.#emitter.isQueueing)
      return this.#flushFromListener(limit, deadline);
    return this.#emitDue(this.#plainPosted(), this.#entriesPosted, limit, deadline);
  }

  /**
   * Inside a listener, `emit` only queues a message, so there is no time to measure yet. Queue the
   * first message, which a budget always allows, and continue when the queued ones are delivered.
   */
  #flushFromListener(limit: number, deadline: number): number {
    const plainEnd = this.#plainPosted();
    const entriesEnd = this.#entriesPosted;
    const count = this.#emitDue(plainEnd, entriesEnd, Math.min(limit, 1), undefined);
    if (count === 0) return 0;
    this.#emitter.whenIdle(() => {
      if (performance.now() < deadline) this.#emitDue(plainEnd, entriesEnd, limit - 1, deadline);
    });
    return count;
  }

  /**
   * `plainEnd` and `entriesEnd` are how many of each kind had been posted when the flush began.
   * A count of waiting messages would not do, because a listener may flush some and post others.
   */
  #emitDue(
    plainEnd: number,
    entriesEnd: number,
    limit: number,
    deadline: number | undefined,
  ): number {
    let count = 0;
    while (count < limit) {
      const { items } = this.#due;
      const entry = items.length > 0 ? items[0] : undefined;
      if (entry && entry.serial < entriesEnd && entry.plainBefore <= this.#plainTaken) {
        this.#due.shift();
        if (!this.#emitEntry(entry)) continue;
      } else if (this.#plainTaken < plainEnd) {
        this.#plainTaken++;
        this.#emitter.emit(this.#plain.shift());
      } else {
        break;
      }
      count++;
      if (deadline !== undefined && performance.now() >= deadline) break;
    }
    return count;
  }

  /** Returns `false` for an entry whose signal has aborted. */
  #emitEntry(entry: Entry): boolean {
    if (entry.state === 'aborted') return false;
    this.#counts.due--;
    entry.removeAbortListener?.();
    // An abort listener of the user's can call `flush` before ours has run.
    if (entry.signal?.aborted) return false;
    this.#emitter.emit(entry.message);
    return true;
  }

  #postEntry(message: unknown, delay: number, signal: AbortSignal | undefined): void {
    if (signal?.aborted) return;
    const entry: Entry = {
      message,
      serial: this.#entriesPosted++,
      plainBefore: this.#plainPosted(),
      state: 'delayed',
      signal,
      removeAbortListener: undefined,
    };
    this.#counts.delayed++;
    if (delay === 0) this.#markDue(entry);
    const cancelTimer =
      delay > 0 ? this.#clock.after(delay, () => this.#markDue(entry)) : undefined;
    if (!signal) return;
    entry.removeAbortListener = onAbort(signal, () => {
      cancelTimer?.();
      this.#markAborted(entry);
    });
  }

  #markDue(entry: Entry): void {
    this.#counts.delayed--;
    this.#counts.due++;
    entry.state = 'due';
    this.#newlyDue.push(entry);
  }

  #markAborted(entry: Entry): void {
    if (entry.state !== 'aborted') this.#counts[entry.state]--;
    entry.removeAbortListener?.();
    entry.state = 'aborted';
    entry.message = entry.signal = entry.removeAbortListener = undefined;
  }

  #plainPosted(): number {
    return this.#plainTaken + this.#plain.size;
  }
}
