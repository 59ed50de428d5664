import { describe, expect, it } from 'vitest';
import { LazyRankHeap } from '../../src/core/lazy-rank-heap.js';
import { createNode, RankHeap } from '../../src/core/rank-heap.js';
import { range } from '../support/tools.js';

/** Adds the orders from 0 to `count - 1`, shuffled by a step that is prime. */
function fill(heap, count) {
  const nodes = range(count).map((n) => createNode(n, 0, n));
  for (const n of range(count)) heap.add(nodes[(n * 7919) % count]);
  return nodes;
}

/** Empties a heap. Returns its values, and the sizes at which it replaced its array. */
function empty(heap) {
  const values = [];
  const copiedAt = [];
  for (let node = heap.first; node; node = heap.first) {
    const before = heap.nodes;
    heap.remove(node);
    values.push(node.value);
    if (heap.nodes !== before && heap.first) copiedAt.push(heap.nodes.length);
  }
  return { values, copiedAt };
}

describe.each([RankHeap, LazyRankHeap])('%o', (Heap) => {
  it.each([
    [1024, []],
    [8000, [1999, 499]],
  ])('keeps %i nodes in order, and copies a large array at a quarter', (count, copiedAt) => {
    const heap = new Heap();
    fill(heap, count);
    expect(empty(heap)).toEqual({ values: range(count), copiedAt });
  });

  it('keeps the order when nodes leave from the middle', () => {
    const heap = new Heap();
    for (const node of fill(heap, 2000)) if (node.value % 10 > 0) heap.remove(node);
    expect(empty(heap).values).toEqual(range(200).map((n) => n * 10));
  });
});

it('a LazyRankHeap stops ordering its nodes once it has been empty', () => {
  const heap = new LazyRankHeap();
  fill(heap, 3);
  empty(heap);
  for (const n of [2, 1]) heap.add(createNode(n, 0, n));
  expect(heap.nodes.map(({ value }) => value)).toEqual([2, 1]);
  expect(heap.first.value).toBe(1);
});
