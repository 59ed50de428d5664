import { Inspectable } from '../common/inspect.js';
import { Chain } from './chain.js';
import type { Container } from './container.js';

/**
 * A first-in, first-out container of linked nodes, which can also add at the front and remove at
 * the back. It never copies, and allocates a node for each item.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new LinkedList() });
 * ```
 */
export class LinkedList<T = unknown> extends Inspectable implements Container<T> {
  #chain = new Chain<T>();

  get size(): number {
    return this.#chain.size;
  }

  push(item: T): void {
    this.#chain.add(item);
  }

  /** Adds an item at the front, so that `shift` returns it next. */
  unshift(item: T): void {
    this.#chain.add(item, this.#chain.first);
  }

  shift(): T | undefined {
    return this.#chain.shift();
  }

  /** Removes and returns the item at the back, or `undefined` when empty. */
  pop(): T | undefined {
    return this.#chain.last && this.#chain.remove(this.#chain.last);
  }

  peek(): T | undefined {
    return this.#chain.first?.value;
  }

  clear(): void {
    this.#chain = new Chain();
  }

  [Symbol.iterator](): Iterator<T> {
    return this.#chain[Symbol.iterator]();
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'LinkedList';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size };
  }
}
