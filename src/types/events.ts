import type { DropReason } from './options.js';

/** A queue's counts at one moment. */
export interface QueueStats {
  /** Messages taken in, with those that were then dropped. */
  accepted: number;
  /** Handlers that returned. */
  completed: number;
  /** Handlers that threw or rejected. */
  failed: number;
  /** Messages that `overflow` or `dedupe` discarded. */
  dropped: number;
  /** Messages that wait now: `size`. */
  waiting: number;
  /** Handlers that have a worker now. */
  running: number;
  /** Pushes that wait for room now. */
  blocked: number;
  /** The highest `size` so far. */
  peakSize: number;
}

/** What `observe` tells of a message. `id` is the same in all of one message's events. */
export type QueueEvent<Message = unknown> =
  | { type: 'accepted'; id: number; message: Message }
  | { type: 'started'; id: number; message: Message; attempt: number; waited: number }
  | { type: 'progress'; id: number; message: Message; value: unknown }
  | { type: 'retrying'; id: number; message: Message; error: unknown; delay: number }
  | { type: 'completed'; id: number; message: Message; result: unknown; ran: number }
  | { type: 'failed'; id: number; message: Message; error: unknown; ran: number }
  | { type: 'dropped'; id: number; message: Message; reason: DropReason | 'removed' };
