/** The order in which a container gives its items back. */
export type Serves = 'oldest' | 'newest' | 'priority';

/**
 * Storage for waiting messages. Any object of this shape will do.
 *
 * Items are opaque: a queue may wrap a message in a record. Use `messageOf(item)` to read it.
 */
export interface Container<T = unknown> {
  /** How many items it holds. */
  readonly size: number;
  /** The most items it can hold. Absent when there is no limit. */
  readonly capacity?: number | undefined;
  /** Which item `shift` gives. The default is `'oldest'`, that is FIFO. */
  readonly serves?: Serves | undefined;
  /** Adds an item. Only a priority container looks at `priority`. */
  push(item: T, priority?: number): void;
  /** Removes and returns the next item, or `undefined` when empty. */
  shift(): T | undefined;
  /** Returns the next item and leaves it in place, or `undefined` when empty. */
  peek(): T | undefined;
  /** Removes every item. */
  clear(): void;
  /** The items, in the order of service. */
  [Symbol.iterator](): Iterator<T>;
}
