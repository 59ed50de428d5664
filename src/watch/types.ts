import type { QueueEvent, QueueStats } from '../types/events.js';
import type { DeclaredProgress } from '../types/returns.js';

/** What `watch` needs from a queue. `TaskQueue` and `ThreadQueue` implement it. */
export interface Watchable<Message> {
  /** The property that holds a message's type. Default: `'type'`. */
  readonly discriminant?: string;
  /** Calls `listener` with each event, and returns a function that stops the calls. */
  observe(listener: (event: QueueEvent<Message>) => unknown): () => void;
  /** Returns the queue's totals and current counts. */
  stats(): QueueStats;
}

/** One message in a snapshot. It is the same object until that message changes. */
export interface WatchedItem<Message> {
  /** The `id` of its events. */
  readonly id: number;
  /** The message itself. */
  readonly message: Message;
  /** A message between two attempts is `'waiting'`. */
  readonly state: 'waiting' | 'running' | 'completed' | 'failed' | 'dropped';
  /** Its latest attempt, or 0 if none has been seen. */
  readonly attempt: number;
  /** The last value that this attempt gave to `context.progress`. */
  readonly progress: DeclaredProgress<Message> | undefined;
  /** The error that made it fail, or wait for a retry. */
  readonly error: unknown;
}

/** The counts for one type of message. `completed` and `failed` count from the call of `watch`. */
export interface TypeCounts {
  /** Messages of this type that are waiting now. */
  readonly waiting: number;
  /** Messages of this type that have started and not finished. */
  readonly running: number;
  /** Messages of this type whose handler succeeded. */
  readonly completed: number;
  /** Messages of this type whose last attempt failed. */
  readonly failed: number;
}

/** A queue at one moment. */
export interface Snapshot<Message> {
  /** The queue's `stats()`. */
  readonly stats: QueueStats;
  /** The counts by type. A type is present once one of its messages has been observed. */
  readonly types: Readonly<Record<string, TypeCounts | undefined>>;
  /** Every running message, then the first waiting ones, then those that ended most recently. */
  readonly items: readonly WatchedItem<Message>[];
}

/**
 * What `watch` returns. It fits React's `useSyncExternalStore` and Svelte's store contract. Its
 * members can be called without `this`. Closing the queue does not stop it.
 */
export interface Store<Message> {
  /**
   * Calls `listener` now, and once for each turn of the event loop in which something changed.
   * Returns a function that unsubscribes.
   */
  readonly subscribe: (listener: (snapshot: Snapshot<Message>) => void) => () => void;
  /** Returns the current snapshot. It is the same object until something changes. */
  readonly getSnapshot: () => Snapshot<Message>;
  /** Stops watching. The last snapshot stays. */
  readonly stop: () => void;
}
