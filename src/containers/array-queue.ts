import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';

/**
 * Used slots are removed only once there are this many, so that the cost of the copy is amortised.
 */
const SLACK = 1024;

/**
 * A first-in, first-out container over one array. It moves an index instead of calling the O(n)
 * `Array#shift`.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new ArrayQueue() });
 * ```
 */
export class ArrayQueue<T = unknown> extends Inspectable implements Container<T> {
  #items: (T | undefined)[] = [];
  #head = 0;

  get size(): number {
    return this.#items.length - this.#head;
  }

  push(item: T): void {
    this.#items.push(item);
  }

  shift(): T | undefined {
    if (this.size === 0) return undefined;
    const item = this.#items[this.#head];
    this.#items[this.#head++] = undefined;
    if (this.#head >= SLACK && this.#head >= this.size * 3) {
      this.#items = this.#items.slice(this.#head);
      this.#head = 0;
    }
    return item;
  }

  peek(): T | undefined {
    return this.#items[this.#head];
  }

  clear(): void {
    this.#items = [];
    this.#head = 0;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let i = this.#head; i < this.#items.length; i++) yield this.#items[i] as T;
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'ArrayQueue';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size };
  }
}
