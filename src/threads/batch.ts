import type { Item } from '../core/entry.js';
import type { Worker } from '../core/workers.js';
import type { Serial } from './protocol.js';
import { MAX_BATCH } from './shared-batch-state.js';

/** The target duration of a batch. After this time, its unstarted messages return to the queue. */
export const BATCH_MS = 3;

/**
 * Messages that one thread runs in sequence, using one worker slot. Often there is only one.
 *
 * The message at `index` is running. The later ones are prefetched: the queue still counts them as
 * waiting, and they count towards `maxSize`.
 */
export interface Batch<Message, Thread> {
  readonly thread: Thread;
  /** Its position among the batches posted to its thread, from 1. */
  number: number;
  /** The serial of `items[0]`. The other messages have consecutive serials. */
  readonly serial: Serial;
  /** The slots before `index` are emptied, so that finished messages can be garbage collected. */
  readonly items: (Item<Message> | undefined)[];
  /** For each item, the number with which it left the backlog. It finds its old place by that. */
  readonly sequences: number[];
  readonly sentAt: number;
  /** Whether it is this thread's copy of a broadcast, which must not run on another thread. */
  readonly isBroadcast: boolean;
  /**
   * Whether it was posted with several messages. Only then are results written to shared memory.
   */
  usesSharedState: boolean;
  index: number;
  worker: Worker<Message> | undefined;
  /**
   * Set when the running message exceeds `runTimeout`. It fails with this, whatever its handler
   * does.
   */
  timedOut: Error | undefined;
  /** Whether its `submit` or `onError` has already received that error. */
  isTimeoutReported: boolean;
  /** When the queue learned that the running message started. Set only with `runTimeout`. */
  startedAt: number;
  /** Functions that cancel its `runTimeout` and `killAfter` timers. */
  timers: (() => void)[] | undefined;
}

/** Chooses the batch size from how long recent messages took. */
export class BatchSizer {
  size = 1;

  record(count: number, durationMs: number): void {
    const fitting = Math.floor((BATCH_MS * count) / durationMs);
    // Shrink at once but grow gradually, so that one fast message among slow ones does not cause a
    // large batch.
    this.size = Math.max(1, Math.min(fitting, Math.max(this.size, count * 4), MAX_BATCH));
  }
}
