import type { Container } from './container.js';

/**
 * The largest block, and so the most slots that an empty `Fifo` keeps. It is large enough that a
 * steady load does not allocate.
 */
const MAX_SLOTS = 4096;

interface Block<T> {
  readonly slots: (T | undefined)[];
  next: Block<T> | undefined;
}

/**
 * What a queue uses when it is given no container: a `Deque` without `unshift` and `pop`.
 *
 * It is a list of blocks, so it never copies. A single ring that doubled spent a fifth of a burst
 * on copying.
 */
export class Fifo<T> implements Container<T> {
  size = 0;
  /** Invariant: a block is empty only if it is the only one, and `#head` and `#tail` are then 0. */
  #front = this.#block();
  #back = this.#front;
  /** The first item's slot in `#front`, and the slot after the last item in `#back`. */
  #head = 0;
  #tail = 0;

  push(item: T): void {
    if (this.#tail === this.#back.slots.length) {
      this.#back = this.#back.next = this.#block();
      this.#tail = 0;
    }
    this.#back.slots[this.#tail++] = item;
    this.size++;
  }

  /** The container must not be empty. */
  shift(): T | undefined {
    const { slots, next } = this.#front;
    const item = slots[this.#head];
    slots[this.#head++] = undefined;
    if (--this.size === 0) {
      this.#head = this.#tail = 0;
    } else if (this.#head === slots.length) {
      this.#front = next as Block<T>;
      this.#head = 0;
    }
    return item;
  }

  peek(): T | undefined {
    return this.#front.slots[this.#head];
  }

  clear(): void {
    while (this.size > 0) this.shift();
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let block = this.#front, at = this.#head, left = this.size; left > 0; left--) {
      if (at === block.slots.length) [block, at] = [block.next as Block<T>, 0];
      yield block.slots[at++] as T;
    }
  }

  /** Block sizes double, and the newest block is kept, so one block soon fits a steady load. */
  #block(): Block<T> {
    const length = Math.min(this.size * 2 + 16, MAX_SLOTS);
    return { slots: new Array<T | undefined>(length).fill(undefined), next: undefined };
  }
}
