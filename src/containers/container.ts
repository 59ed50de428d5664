/** Which item a container returns first. */
export type Serves = 'oldest' | 'newest' | 'priority';

/**
 * Stores the waiting messages. Any object of this shape is accepted.
 *
 * A queue may wrap a message in a record, so read an item with `messageOf(item)`.
 *
 * @example
 * ```ts
 * const container: Container = new Deque();
 * const queue = createQueue((n: number) => console.log(n), { container });
 * ```
 */
export interface Container<T = unknown> {
  /** How many items it holds. */
  readonly size: number;
  /** The most items it can hold. Absent when there is no limit. */
  readonly capacity?: number | undefined;
  /** Which item `shift` returns. Default: `'oldest'`, which is first in, first out. */
  readonly serves?: Serves | undefined;
  /** Adds an item. Only a priority container looks at `priority`. */
  push(item: T, priority?: number): void;
  /** Removes and returns the next item, or `undefined` when empty. */
  shift(): T | undefined;
  /** Returns the next item and leaves it in place, or `undefined` when empty. */
  peek(): T | undefined;
  /** Removes every item. */
  clear(): void;
  /** Iterates over the items, in the order in which `shift` would return them. */
  [Symbol.iterator](): Iterator<T>;
}
