import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';

const FIRST_SLOTS = 16;
/**
 * The largest ring, and so the most slots that an empty deque keeps in one. It is large enough that
 * a steady load does not allocate.
 */
const MAX_SLOTS = 4096;

interface Ring<T> {
  /** Its length is a power of two, so `& mask` wraps an index. Unused slots are empty. */
  readonly slots: (T | undefined)[];
  readonly mask: number;
  head: number;
  size: number;
  previous: Ring<T> | undefined;
  next: Ring<T> | undefined;
}

function createRing<T>(length: number): Ring<T> {
  const slots = new Array<T | undefined>(length).fill(undefined);
  return { slots, mask: length - 1, head: 0, size: 0, previous: undefined, next: undefined };
}

/**
 * A first-in, first-out container that can also add at the front and remove at the back. It suits
 * most uses.
 *
 * It is a list of ring buffers, so it never copies. A single ring that doubled and halved spent a
 * third of a burst on copying.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new Deque() });
 * ```
 */
export class Deque<T = unknown> extends Inspectable implements Container<T> {
  /** Invariant: a ring is empty only if it is the only one. */
  #front = createRing<T>(FIRST_SLOTS);
  #back = this.#front;
  /**
   * The ring that emptied last. It is reused, so that a size near the end of a ring does not
   * allocate repeatedly.
   */
  #spare: Ring<T> | undefined;
  #size = 0;

  get size(): number {
    return this.#size;
  }

  push(item: T): void {
    let ring = this.#back;
    if (ring.size > ring.mask) ring = this.#back = this.#addRing(ring, undefined);
    ring.slots[(ring.head + ring.size++) & ring.mask] = item;
    this.#size++;
  }

  /** Adds an item at the front, so that `shift` returns it next. */
  unshift(item: T): void {
    let ring = this.#front;
    if (ring.size > ring.mask) ring = this.#front = this.#addRing(undefined, ring);
    ring.head = (ring.head - 1) & ring.mask;
    ring.slots[ring.head] = item;
    ring.size++;
    this.#size++;
  }

  shift(): T | undefined {
    const ring = this.#front;
    const { head } = ring;
    ring.head = (head + 1) & ring.mask;
    return this.#remove(ring, head);
  }

  /** Removes and returns the item at the back, or `undefined` when empty. */
  pop(): T | undefined {
    const ring = this.#back;
    return this.#remove(ring, (ring.head + ring.size - 1) & ring.mask);
  }

  peek(): T | undefined {
    return this.#front.slots[this.#front.head];
  }

  clear(): void {
    this.#front = this.#back = createRing(FIRST_SLOTS);
    this.#size = 0;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let ring: Ring<T> | undefined = this.#front; ring; ring = ring.next) {
      for (let i = 0; i < ring.size; i++) yield ring.slots[(ring.head + i) & ring.mask] as T;
    }
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'Deque';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size };
  }

  #remove(ring: Ring<T>, index: number): T | undefined {
    if (ring.size === 0) return undefined;
    const item = ring.slots[index];
    ring.slots[index] = undefined;
    this.#size--;
    if (--ring.size === 0 && this.#size > 0) this.#dropRing(ring);
    return item;
  }

  #addRing(previous: Ring<T> | undefined, next: Ring<T> | undefined): Ring<T> {
    // Ring sizes double, and the newest ring is kept, so one ring soon fits a steady load.
    const length = Math.min(2 << (31 - Math.clz32(this.#size)), MAX_SLOTS);
    const ring = this.#spare?.mask === length - 1 ? this.#spare : createRing<T>(length);
    this.#spare = undefined;
    ring.previous = previous;
    ring.next = next;
    if (previous) previous.next = ring;
    if (next) next.previous = ring;
    return ring;
  }

  #dropRing(ring: Ring<T>): void {
    const { previous, next } = ring;
    this.#front = next ?? this.#front;
    this.#back = previous ?? this.#back;
    this.#front.previous = this.#back.next = ring.previous = ring.next = undefined;
    this.#spare = ring;
  }
}
