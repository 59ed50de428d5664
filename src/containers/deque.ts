import type { Container } from './container.js';

const FIRST_SLOTS = 16;
/** A ring this small is never shrunk, so a steady load does not allocate. */
const KEPT_SLOTS = 4096;

/** A FIFO ring that grows and shrinks, open at both ends. The default container. */
export class Deque<T = unknown> implements Container<T> {
  /** Its length is a power of two, so `& #mask` wraps an index. Unused slots are empty. */
  #slots = new Array<T | undefined>(FIRST_SLOTS);
  #mask = FIRST_SLOTS - 1;
  #head = 0;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  push(item: T): void {
    if (this.#size > this.#mask) this.#resize(this.#size * 2);
    this.#slots[(this.#head + this.#size++) & this.#mask] = item;
  }

  /** Adds an item at the front, to be served next. */
  unshift(item: T): void {
    if (this.#size > this.#mask) this.#resize(this.#size * 2);
    this.#head = (this.#head - 1) & this.#mask;
    this.#slots[this.#head] = item;
    this.#size++;
  }

  shift(): T | undefined {
    if (this.#size === 0) return undefined;
    const head = this.#head;
    this.#head = (head + 1) & this.#mask;
    return this.#remove(head);
  }

  /** Removes and returns the item at the back, or `undefined` when empty. */
  pop(): T | undefined {
    if (this.#size === 0) return undefined;
    return this.#remove((this.#head + this.#size - 1) & this.#mask);
  }

  peek(): T | undefined {
    return this.#slots[this.#head];
  }

  clear(): void {
    this.#size = 0;
    this.#resize(FIRST_SLOTS);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let i = 0; i < this.#size; i++) yield this.#slots[(this.#head + i) & this.#mask] as T;
  }

  #remove(index: number): T | undefined {
    const item = this.#slots[index];
    this.#slots[index] = undefined;
    if (--this.#size < this.#mask >> 4 && this.#mask > KEPT_SLOTS) {
      this.#resize((this.#mask + 1) >> 2);
    }
    return item;
  }

  #resize(length: number): void {
    const slots = new Array<T | undefined>(length);
    for (let i = 0; i < this.#size; i++) slots[i] = this.#slots[(this.#head + i) & this.#mask];
    this.#slots = slots;
    this.#mask = length - 1;
    this.#head = 0;
  }
}
