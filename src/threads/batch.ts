import type { Item } from '../common/envelope.js';
import type { Worker } from '../dispatch/worker.js';
import { MAX_BATCH } from './board.js';
import type { Serial } from './protocol.js';

/** A batch is sized to take about this long. One that takes longer is called back. */
export const BATCH_MS = 3;

/**
 * Messages that one thread runs one after another, on one worker. Often there is just one.
 *
 * The message at `index` is running. Those after it were sent ahead: to the queue they are still
 * waiting, and they keep their room.
 */
export interface Batch<Message, Thread> {
  readonly thread: Thread;
  /** How many batches have been posted to its thread, with this one. */
  number: number;
  /** The serial of `items[0]`. The others follow on from it. */
  readonly serial: Serial;
  /** The slots before `index` are emptied, so that finished messages can be garbage collected. */
  readonly items: (Item<Message> | undefined)[];
  readonly sentAt: number;
  /** Whether it is one thread's copy of a broadcast, which no other may run. */
  readonly pinned: boolean;
  /** Whether it went out with more than one message, so that its answers are on the board. */
  usesBoard: boolean;
  index: number;
  worker: Worker<Message> | undefined;
  /** Once that message has run out of time, what it fails with, whatever its handler does. */
  timedOut: Error | undefined;
  /** When the message at `index` started, as far as is known here. It is kept for `runTimeout` alone. */
  startedAt: number;
  /** Each stops a timer of `runTimeout` or `killAfter`. */
  timers: (() => void)[] | undefined;
}

/** Learns from the time that messages take how many to send at once. */
export class BatchSizer {
  size = 1;

  record(count: number, took: number): void {
    const fits = Math.floor((BATCH_MS * count) / took);
    // It shrinks at once and grows by steps, so one quick message among slow ones risks little.
    this.size = Math.max(1, Math.min(fits, Math.max(this.size, count * 4), MAX_BATCH));
  }
}
