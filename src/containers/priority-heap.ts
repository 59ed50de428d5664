import { check, checkOptions, checkPriority } from '../common/check.js';
import { Inspectable } from '../common/inspect.js';
import type { Container } from './container.js';
import { Heap } from './heap.js';

/**
 * Used slots are removed only once there are this many, so that the cost of the copy is amortised.
 */
const SLACK = 32;

/**
 * The items of one priority, oldest first from `head`. Never empty. With a linked list here, a
 * message with a priority cost a third more.
 */
interface Level<T> {
  readonly priority: number;
  items: (T | undefined)[];
  head: number;
}

/**
 * A container that returns the highest priority first, and the oldest among equals.
 *
 * The heap has one node for each distinct priority. So a push or a shift costs O(log p) for p
 * priorities in use, however many items wait.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new PriorityHeap() });
 * await queue.push(1, { priority: 10 });
 * ```
 */
export class PriorityHeap<T = unknown> extends Inspectable implements Container<T> {
  readonly serves = 'priority';
  /** Whether the highest or the lowest priority comes first. */
  readonly order: 'highest-first' | 'lowest-first';
  readonly #levels = new Map<number, Level<T>>();
  readonly #heap: Heap<Level<T>>;
  readonly #compare: (a: Level<T>, b: Level<T>) => number;
  #size = 0;

  /** @param options `order: 'lowest-first'` reverses the order. Default: `'highest-first'`. */
  constructor(options: { order?: 'highest-first' | 'lowest-first' | undefined } = {}) {
    super();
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
    const level = this.#levels.get(priority);
    if (level) {
      level.items.push(item);
    } else {
      const added = { priority: checkPriority(priority), items: [item], head: 0 };
      this.#levels.set(priority, added);
      this.#heap.push(added);
    }
    this.#size++;
  }

  shift(): T | undefined {
    const level = this.#heap.items[0];
    if (!level) return undefined;
    const { items } = level;
    const item = items[level.head];
    items[level.head++] = undefined;
    if (level.head === items.length) {
      this.#levels.delete(level.priority);
      this.#heap.shift();
    } else if (level.head >= SLACK && level.head * 4 >= items.length * 3) {
      level.items = items.slice(level.head);
      level.head = 0;
    }
    this.#size--;
    return item;
  }

  peek(): T | undefined {
    const level = this.#heap.items[0];
    return level?.items[level.head];
  }

  clear(): void {
    this.#levels.clear();
    this.#heap.items = [];
    this.#size = 0;
  }

  *[Symbol.iterator](): Iterator<T> {
    for (const level of [...this.#heap.items].sort(this.#compare)) {
      for (let i = level.head; i < level.items.length; i++) yield level.items[i] as T;
    }
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'PriorityHeap';
  }

  /** @internal */
  '~state'(): object {
    return { size: this.size, order: this.order };
  }
}
