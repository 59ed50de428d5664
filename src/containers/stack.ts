import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';
import { Deque } from './deque.js';

/**
 * A last-in, first-out container: the newest item comes first.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new Stack() });
 * ```
 */
export class Stack<T = unknown> extends Inspectable implements Container<T> {
  readonly serves = 'newest';
  /** Not an array: optimised `Array#pop` never releases the memory of a burst. */
  readonly #items = new Deque<T>();

  get size(): number {
    return this.#items.size;
  }

  push(item: T): void {
    this.#items.unshift(item);
  }

  shift(): T | undefined {
    return this.#items.shift();
  }

  peek(): T | undefined {
    return this.#items.peek();
  }

  clear(): void {
    this.#items.clear();
  }

  [Symbol.iterator](): Iterator<T> {
    return this.#items[Symbol.iterator]();
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'Stack';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size };
  }
}
