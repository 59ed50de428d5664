import type { Entry } from './entry.js';
import type { Worker } from './workers.js';

/**
 * Runs handlers somewhere else, such as on threads. Without one, the dispatcher calls them itself.
 * An executor holds no feature. It calls the dispatcher's public steps: `start` or `acquire` to begin a
 * message, and `complete`, `fail`, `failForGood` or `requeue` to end it.
 */
export interface Executor<Message> {
  /** Throws if it can no longer run any message. */
  verify(): void;
  /** Starts one message, if it can. Returns whether it did. */
  startNext(): boolean;
  /** Whether it has work that is not in the buffer, such as a broadcast. */
  hasOwnWork(): boolean;
  /** Puts back the leased messages that have not started. */
  recall(): void;
  /** The leased messages that `recall` could not put back, because they have started. */
  startedLeases(): Entry<Message>[];
  /** Passes the abort of a running message on to its handler. */
  abort(worker: Worker<Message>): void;
  /** Whether a failed message could be run again. */
  canRetry(worker: Worker<Message>): boolean;
  /** The number of workers has changed, or the queue has been paused, resumed or closed. */
  onConfigure(): void;
}
