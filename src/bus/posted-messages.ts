import { checkCount, checkDelay, checkTime } from '../common/check.js';
import type { Clock } from '../common/timer.js';
import { Fifo } from '../containers/fifo.js';
import { Heap } from '../containers/heap.js';
import type { DrainOptions } from '../types/options.js';
import type { Emitter } from './emitter.js';

interface Delayed {
  readonly message: unknown;
  /** How many delayed messages were posted before it. */
  readonly serial: number;
  /** How many plain messages were posted before it. */
  readonly plainBefore: number;
}

/**
 * The messages that wait for `flush`. As in a queue, a delayed message takes its original place in
 * the order once it is due. A plain message is one with no delay, and needs no record.
 */
export class PostedMessages {
  readonly #emitter: Emitter;
  readonly #clock: Clock;
  readonly #plain = new Fifo();
  /** Delayed messages that became due since the last flush began. A running flush leaves them. */
  readonly #newlyDue = new Fifo<Delayed>();
  readonly #due = new Heap<Delayed>((a, b) => a.serial - b.serial);
  // Totals since the bus was created.
  #plainTaken = 0;
  #delayedPosted = 0;
  #delayedBecameDue = 0;

  constructor(emitter: Emitter, clock: Clock) {
    this.#emitter = emitter;
    this.#clock = clock;
  }

  /** How many messages a flush with no limit would emit. */
  get dueCount(): number {
    return this.#plain.size + this.#newlyDue.size + this.#due.items.length;
  }

  /** How many messages are not due yet. */
  get delayedCount(): number {
    return this.#delayedPosted - this.#delayedBecameDue;
  }

  post(message: unknown, delay = 0): void {
    if (delay === 0) this.#plain.push(message);
    else this.#postDelayed(message, checkDelay('delay', delay));
  }

  /** Emits the messages that are due now, within the limits, and returns how many. */
  flush(options: DrainOptions | undefined): number {
    const maxMessages = options?.maxMessages;
    const budgetMs = options?.budgetMs;
    const limit = maxMessages === undefined ? Infinity : checkCount('maxMessages', maxMessages, 0);
    const deadline =
      budgetMs === undefined ? undefined : checkTime('budgetMs', budgetMs) + performance.now();
    while (this.#newlyDue.size > 0) this.#due.push(this.#newlyDue.shift() as Delayed);
    if (deadline !== undefined && this.#emitter.isDelivering)
      return this.#flushFromListener(limit, deadline);
    return this.#emitDue(this.#plainPosted(), this.#delayedPosted, limit, deadline);
  }

  /**
   * Inside a listener, `emit` only queues a message, so there is no time to measure yet. Queue the
   * first message, which a budget always allows, and continue when the queued ones are delivered.
   */
  #flushFromListener(limit: number, deadline: number): number {
    const plainEnd = this.#plainPosted();
    const delayedEnd = this.#delayedPosted;
    const count = this.#emitDue(plainEnd, delayedEnd, Math.min(limit, 1), undefined);
    if (count === 0) return 0;
    this.#emitter.whenIdle(() => {
      if (performance.now() < deadline) this.#emitDue(plainEnd, delayedEnd, limit - 1, deadline);
    });
    return count;
  }

  /**
   * `plainEnd` and `delayedEnd` are how many of each kind had been posted when the flush began.
   * A count of waiting messages would not do, because a listener may flush some and post others.
   */
  #emitDue(
    plainEnd: number,
    delayedEnd: number,
    limit: number,
    deadline: number | undefined,
  ): number {
    let count = 0;
    while (count < limit) {
      const { items } = this.#due;
      const delayed = items.length > 0 ? items[0] : undefined;
      if (delayed && delayed.serial < delayedEnd && delayed.plainBefore <= this.#plainTaken) {
        this.#due.shift();
        this.#emitter.emit(delayed.message);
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

  #postDelayed(message: unknown, delay: number): void {
    const delayed = { message, serial: this.#delayedPosted++, plainBefore: this.#plainPosted() };
    this.#clock.after(delay, () => {
      this.#delayedBecameDue++;
      this.#newlyDue.push(delayed);
    });
  }

  #plainPosted(): number {
    return this.#plainTaken + this.#plain.size;
  }
}
