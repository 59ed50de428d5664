import type { DropReason } from './options.js';
import type { DeclaredProgress, DeclaredResult } from './returns.js';

/**
 * What `stats` returns. The totals count from the queue's creation, or from the last `resetStats`.
 *
 * @example
 * ```ts
 * const queue = createQueue({ ping: () => 'pong' });
 * const { completed, waiting } = queue.stats();
 * ```
 */
export interface QueueStats {
  /** Messages that were accepted, including those that were later dropped. */
  accepted: number;
  /** Messages whose handler succeeded. */
  completed: number;
  /** Messages whose last attempt failed. A message counts once, however many attempts it had. */
  failed: number;
  /** Messages that `overflow` or `dedupe` discarded. */
  dropped: number;
  /** Messages that are waiting now. It equals `size`. */
  waiting: number;
  /** Handlers that hold a worker now. */
  running: number;
  /** Pushes that are waiting for room now. */
  blocked: number;
  /** The highest `size` so far. */
  peakSize: number;
}

/**
 * An event in the life of a message. All events of one message have the same `id`.
 *
 * A queue always sets the optional fields: see `ObservedEvent`. They may be left out of an event
 * that is built by hand.
 *
 * @example
 * ```ts
 * import type { QueueEvent } from 'typed-task-queue';
 *
 * function logFailures(event: QueueEvent<string>) {
 *   if (event.type === 'failed') console.error(event.message, event.error);
 * }
 * ```
 */
export type QueueEvent<Message = unknown> =
  | { type: 'accepted'; id: number; message: Message; delay?: number; priority?: number }
  | { type: 'failed'; id: number; message: Message; error: unknown; ran: number; attempt?: number }
  | OtherEvent<Message, DeclaredResult<Message>>;

/**
 * What `observe` passes to its listener: a `QueueEvent` with every field set.
 *
 * @example
 * ```ts
 * import type { ObservedEvent } from 'typed-task-queue';
 *
 * const dueTimes = new Map<number, number>();
 * function remember(event: ObservedEvent<string>) {
 *   if (event.type === 'accepted') dueTimes.set(event.id, Date.now() + event.delay);
 * }
 * ```
 */
export type ObservedEvent<Message = unknown, Result = DeclaredResult<Message>> =
  | { type: 'accepted'; id: number; message: Message; delay: number; priority: number }
  | { type: 'failed'; id: number; message: Message; error: unknown; ran: number; attempt: number }
  | OtherEvent<Message, Result>;

type OtherEvent<Message, Result> =
  | { type: 'started'; id: number; message: Message; attempt: number; waited: number }
  | { type: 'progress'; id: number; message: Message; value: DeclaredProgress<Message> }
  | { type: 'retrying'; id: number; message: Message; error: unknown; delay: number }
  | { type: 'completed'; id: number; message: Message; result: Result; ran: number }
  | { type: 'dropped'; id: number; message: Message; reason: DropReason | 'removed' };
