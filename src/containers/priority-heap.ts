import { check, checkOptions, checkPriority } from '../common/check.js';
import type { Container } from './container.js';
import { Heap } from './heap.js';

interface Entry<T> {
  readonly item: T;
  next: Entry<T> | undefined;
}

/** The items of one priority, oldest first. Never empty. */
interface Level<T> {
  readonly priority: number;
  first: Entry<T>;
  last: Entry<T>;
}

/**
 * Serves the highest priority first, and the oldest among equals.
 *
 * The heap holds one level for each distinct priority, so the cost of a push or a shift is the
 * logarithm of how many priorities are in use, not of how many items wait.
 */
export class PriorityHeap<T = unknown> implements Container<T> {
  readonly serves = 'priority';
  /** Which end of the scale is served first. */
  readonly order: 'highest-first' | 'lowest-first';
  readonly #levels = new Map<number, Level<T>>();
  readonly #heap: Heap<Level<T>>;
  readonly #compare: (a: Level<T>, b: Level<T>) => number;
  #size = 0;

  constructor(options: { order?: 'highest-first' | 'lowest-first' | undefined } = {}) {
    checkOptions(options, ['order']);
    const { order = 'highest-first' } = options;
    const known = order === 'highest-first' || order === 'lowest-first';
    check(known, 'order', order, '"highest-first" or "lowest-first"');
    this.order = order;
    const sign = order === 'lowest-first' ? 1 : -1;
    this.#compare = (a, b) => (a.priority < b.priority ? -sign : sign);
    this.#heap = new Heap(this.#compare);
  }

  get size(): number {
    return this.#size;
  }

  /** Adds an item. `priority` is any number but `NaN`, and 0 by default. */
  push(item: T, priority = 0): void {
    const entry = { item, next: undefined };
    const level = this.#levels.get(priority);
    if (level) {
      level.last.next = entry;
      level.last = entry;
    } else {
      const added = { priority: checkPriority(priority), first: entry, last: entry };
      this.#levels.set(priority, added);
      this.#heap.push(added);
    }
    this.#size++;
  }

  shift(): T | undefined {
    const level = this.#heap.items[0];
    if (!level) return undefined;
    const { item, next } = level.first;
    if (next) {
      level.first = next;
    } else {
      this.#levels.delete(level.priority);
      this.#heap.shift();
    }
    this.#size--;
    return item;
  }

  peek(): T | undefined {
    return this.#heap.items[0]?.first.item;
  }

  clear(): void {
    this.#levels.clear();
    this.#heap.items = [];
    this.#size = 0;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const level of [...this.#heap.items].sort(this.#compare)) {
      for (let entry: Entry<T> | undefined = level.first; entry; entry = entry.next) {
        yield entry.item;
      }
    }
  }
}
