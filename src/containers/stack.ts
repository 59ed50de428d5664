import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';
import { Deque } from './deque.js';

/** A LIFO container: the newest item is served first. */
export class Stack<T = unknown> extends Inspectable implements Container<T> {
  readonly serves = 'newest';
  /** Not an array: optimised `Array#pop` never gives back the memory of a burst. */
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
