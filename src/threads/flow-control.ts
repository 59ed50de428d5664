/**
 * Keeps a handler that posts in a loop, with `progress` or `push`, from flooding the calling thread.
 *
 * Node reads all that waits on a port before it runs a timer. A thread posts faster than that, so
 * the backlog would grow without limit and delay every timer, including `runTimeout`. So after each
 * window of posts, the thread blocks until the calling thread has read them.
 */
import { nextTurn } from '../common/event-loop.js';
import type { SharedBatchState } from './shared-batch-state.js';

/** A power of two, so that the counts can wrap around as 32-bit integers. */
const WINDOW = 128;
/**
 * If the calling thread reads nothing for this long, one more window is allowed. It may be blocked
 * until this handler has finished, so waiting for it could be a deadlock.
 */
const STALL_MS = 50;
/** The minimum duration of a window where there is no shared memory to say what has been read. */
const BLIND_WINDOW_MS = 8;

/** The thread's side. */
export class PostThrottle {
  readonly #sharedState: SharedBatchState | undefined;
  #posted = 0;
  #nextWindowAt = 0;

  constructor(sharedState: SharedBatchState | undefined) {
    this.#sharedState = sharedState;
  }

  /** Blocks the thread if this post begins a window, and the previous window has not been read. */
  beforePost(): void {
    if (this.#posted % WINDOW === 0) this.#waitForReader();
    this.#posted = (this.#posted + 1) | 0;
  }

  #waitForReader(): void {
    if (this.#sharedState) return this.#sharedState.waitForReads(this.#posted, STALL_MS);
    // Without shared memory, a loop is the only way to wait synchronously.
    while (performance.now() < this.#nextWindowAt);
    this.#nextWindowAt = performance.now() + BLIND_WINDOW_MS;
  }
}

/** The queue's side. */
export class ReadCounter {
  readonly #sharedState: SharedBatchState;
  #read = 0;

  constructor(sharedState: SharedBatchState) {
    this.#sharedState = sharedState;
  }

  /** Call it for each message that went through a `PostThrottle`. */
  count(): void {
    this.#read = (this.#read + 1) | 0;
    if (this.#read % WINDOW !== 0) return this.#sharedState.setReads(this.#read);
    // The next window is allowed only in a later turn, so that timers run between windows.
    nextTurn(() => {
      this.#sharedState.setReads(this.#read);
      this.#sharedState.notifyReads();
    });
  }
}
