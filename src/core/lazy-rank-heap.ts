import { type HeapNode, RankHeap } from './rank-heap.js';

/**
 * A set of nodes that becomes a heap only when `first` is read, and stays one until it is empty.
 * Until then `add` and `remove` are O(1). Most queues never ask for their first parked entry, and
 * keeping 10,000 delayed ones in order was a quarter of a timer's cost.
 */
export class LazyRankHeap<T> {
  #unordered: HeapNode<T>[] = [];
  #heap: RankHeap<T> | undefined;

  /** In no particular order. */
  get nodes(): readonly HeapNode<T>[] {
    return this.#heap?.nodes ?? this.#unordered;
  }

  get first(): HeapNode<T> | undefined {
    if (this.#unordered.length > 0) {
      this.#heap = new RankHeap();
      for (const node of this.#unordered.splice(0)) this.#heap.add(node);
    }
    return this.#heap?.first;
  }

  add(node: HeapNode<T>): void {
    if (this.#heap) this.#heap.add(node);
    else node.index = this.#unordered.push(node) - 1;
  }

  remove(node: HeapNode<T>): void {
    if (this.#heap) {
      this.#heap.remove(node);
      if (this.#heap.nodes.length === 0) this.#heap = undefined;
      return;
    }
    const last = this.#unordered.pop() as HeapNode<T>;
    last.index = node.index;
    if (last !== node) this.#unordered[node.index] = last;
    // `pop` keeps the array's memory.
    if (this.#unordered.length === 0) this.#unordered.length = 0;
  }
}
