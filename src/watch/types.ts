import type { QueueEvent, QueueStats } from '../types/events.js';
import type { DeclaredProgress } from '../types/returns.js';

/** What `watch` needs of a queue. A `TaskQueue` and a `ThreadQueue` have it. */
export interface Watchable<Message> {
  readonly discriminant?: string;
  observe(listener: (event: QueueEvent<Message>) => unknown): () => void;
  stats(): QueueStats;
}

/** One message in a snapshot. It is the same object until that message changes. */
export interface WatchedItem<Message> {
  /** The `id` of its events. */
  readonly id: number;
  readonly message: Message;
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
  readonly waiting: number;
  readonly running: number;
  readonly completed: number;
  readonly failed: number;
}

/** A queue at one moment. */
export interface Snapshot<Message> {
  readonly stats: QueueStats;
  /** The counts by type. A type is present once one of its messages has been observed. */
  readonly types: Readonly<Record<string, TypeCounts | undefined>>;
  /** Every running message, then the first waiting ones, then those that ended most recently. */
  readonly items: readonly WatchedItem<Message>[];
}

/** Fits React's `useSyncExternalStore` and Svelte's store contract. Its members need no `this`. */
export interface Store<Message> {
  /** Calls `listener` now, and once in each turn of the event loop in which something changed. */
  readonly subscribe: (listener: (snapshot: Snapshot<Message>) => void) => () => void;
  /** The same object until something changes. */
  readonly getSnapshot: () => Snapshot<Message>;
  /** Stops watching. The last snapshot stays. */
  readonly stop: () => void;
}
