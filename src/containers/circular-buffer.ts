import { checkCount } from '../common/check.js';
import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';

/** V8 turns a longer preallocated array into a slow hash table. */
const MAX_CAPACITY = 2 ** 25;

/**
 * A first-in, first-out ring buffer of fixed size. It allocates only when it is created. Its
 * capacity is the default `maxSize` of its queue.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new CircularBuffer(1024) });
 * ```
 */
export class CircularBuffer<T = unknown> extends Inspectable implements Container<T> {
  /** The most items it can hold. */
  readonly capacity: number;
  readonly #slots: (T | undefined)[];
  #head = 0;
  #size = 0;

  /** @param capacity A whole number from 1 to 33,554,432. */
  constructor(capacity: number) {
    super();
    this.capacity = checkCount('capacity', capacity, 1, MAX_CAPACITY);
    this.#slots = new Array<T | undefined>(capacity).fill(undefined);
  }

  get size(): number {
    return this.#size;
  }

  /** Adds an item at the back. Throws a `RangeError` when full: it never overwrites. */
  push(item: T): void {
    if (this.#size === this.capacity) {
      throw new RangeError(
        `The CircularBuffer is full at ${this.capacity} items. Shift one first, or raise capacity.`,
      );
    }
    this.#slots[this.#indexOf(this.#size++)] = item;
  }

  shift(): T | undefined {
    if (this.#size === 0) return undefined;
    const item = this.#slots[this.#head];
    this.#slots[this.#head] = undefined;
    this.#head = this.#indexOf(1);
    this.#size--;
    return item;
  }

  peek(): T | undefined {
    return this.#slots[this.#head];
  }

  clear(): void {
    while (this.#size > 0) this.shift();
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let i = 0; i < this.#size; i++) yield this.#slots[this.#indexOf(i)] as T;
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'CircularBuffer';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size, capacity: this.capacity };
  }

  #indexOf(offset: number): number {
    const index = this.#head + offset;
    return index < this.capacity ? index : index - this.capacity;
  }
}
