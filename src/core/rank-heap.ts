import type { WaitList } from './wait-list.js';

/** A position in the order of service. The lowest `level` is first, then `turn`, then `order`. */
export interface Rank {
  /** From the priority. */
  level: number;
  /** 0, except for the head of a wait list that takes turns with other lists. */
  turn: number;
  /** Its place in line, among equal priorities. */
  order: number;
}

export function precedes(a: Rank, b: Rank): boolean {
  if (a.level !== b.level) return a.level < b.level;
  return a.turn !== b.turn ? a.turn < b.turn : a.order < b.order;
}

export interface HeapNode<T = unknown> extends Rank {
  value: T;
  /** Its index in its heap. */
  index: number;
  /** The wait list that owns that heap, if any. */
  list: WaitList | undefined;
}

export function createNode<T>(value: T, level: number, order: number): HeapNode<T> {
  return { value, level, turn: 0, order, index: -1, list: undefined };
}

/** An array that has been longer than this is copied when it shrinks, to free its memory. */
const LARGE = 1024;

/** A binary heap by rank. Each node knows its index, so any node can be removed in O(log n). */
export class RankHeap<T = unknown> {
  /** No node precedes its parent, which is at `(index - 1) >> 1`. */
  nodes: HeapNode<T>[] = [];
  #peakSize = 0;

  get first(): HeapNode<T> | undefined {
    return this.nodes.length > 0 ? this.nodes[0] : undefined;
  }

  add(node: HeapNode<T>): void {
    this.#moveUp(node, this.nodes.length);
    this.#peakSize = Math.max(this.#peakSize, this.nodes.length);
  }

  remove(node: HeapNode<T>): void {
    const last = this.nodes.pop() as HeapNode<T>;
    if (last !== node) this.#moveUp(last, this.#moveGapDown(node.index));
    if (this.#peakSize > LARGE && this.nodes.length * 4 < this.#peakSize) {
      this.nodes = this.nodes.slice();
      this.#peakSize = this.nodes.length;
    }
  }

  /** Fills a gap with its earlier child, again and again. Returns the leaf where the gap ends. */
  #moveGapDown(from: number): number {
    const { nodes } = this;
    let gap = from;
    for (let left = gap * 2 + 1; left < nodes.length; left = gap * 2 + 1) {
      let child = nodes[left] as HeapNode<T>;
      const right = left + 1 < nodes.length ? (nodes[left + 1] as HeapNode<T>) : child;
      if (precedes(right, child)) child = right;
      const next = child.index;
      this.#put(child, gap);
      gap = next;
    }
    return gap;
  }

  #moveUp(node: HeapNode<T>, from: number): void {
    let gap = from;
    while (gap > 0) {
      const parent = this.nodes[(gap - 1) >> 1] as HeapNode<T>;
      if (!precedes(node, parent)) break;
      this.#put(parent, gap);
      gap = (gap - 1) >> 1;
    }
    this.#put(node, gap);
  }

  #put(node: HeapNode<T>, index: number): void {
    this.nodes[index] = node;
    node.index = index;
  }
}
