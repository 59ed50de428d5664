import { afterEach, describe, expect, it, vi } from 'vitest';
import { TaskQueue } from '../../src/index.js';
import { gate, range, track, turn } from '../support/tools.js';

afterEach(() => vi.useRealTimers());

function filled(count, handler, options) {
  const queue = new TaskQueue(handler, { workers: 0, ...options });
  for (const n of range(count)) queue.tryPush(n);
  return queue;
}

describe('drain', () => {
  it('runs the waiting messages inside the call, and nothing else runs them', async () => {
    const seen = [];
    const queue = filled(5, (n) => seen.push(n));
    await turn();
    expect([queue.drain({ maxMessages: 0 }), seen]).toEqual([0, []]);
    expect([queue.drain({ maxMessages: 2 }), seen]).toEqual([2, [0, 1]]);
    expect([queue.drain(), seen, queue.drain()]).toEqual([3, range(5), 0]);
  });

  it('counts a message that failed towards maxMessages', () => {
    const fail = (n) => {
      if (n === 0) throw new Error('The first fails.');
    };
    const queue = filled(9, fail, { onError() {} });
    expect([queue.drain({ maxMessages: 3 }), queue.size]).toEqual([3, 6]);
  });

  it('leaves for the next call what its handlers push', () => {
    const queue = filled(2, (n) => queue.tryPush(n));
    expect([queue.drain(), queue.size, queue.drain({ maxMessages: 9 })]).toEqual([2, 2, 2]);
  });

  it('stops when the budget is spent, but always runs one', () => {
    vi.useFakeTimers();
    vi.advanceTimersByTime(100);
    const queue = filled(10, (_) => void vi.advanceTimersByTime(2));
    expect([5, 4, 0].map((budgetMs) => queue.drain({ budgetMs }))).toEqual([3, 2, 1]);
  });

  it('goes on past a handler that throws', () => {
    const errors = [];
    const queue = filled(3, (n) => JSON.parse(n === 1 ? '{' : '0'), {
      onError: (_, n) => errors.push(n),
    });
    expect([queue.drain(), errors]).toEqual([3, [1]]);
  });

  it.each([
    [0, 5],
    [2, 2],
  ])('with %d workers starts %d async handlers, which count as running', async (workers, count) => {
    const { promise, open } = gate();
    const queue = filled(5, () => promise, { workers });
    expect([queue.drain(), queue.running]).toEqual([count, count]);
    const idle = track(queue.idle());
    await turn();
    expect(idle.state).toBe('pending');
    open();
    await idle.done;
    expect(queue.stats().completed).toBe(5);
  });

  it('starts nothing while paused or locked', () => {
    const queue = filled(3, (_) => queue.pause());
    expect(queue.accessQueue(() => queue.drain())).toBe(0);
    expect([queue.drain(), queue.drain()]).toEqual([1, 0]);
  });

  it('admits blocked pushes as it goes, and ends a wait for idle', async () => {
    const queue = filled(2, (_) => {}, { maxSize: 2 });
    const waits = [queue.push(2), queue.push(3), queue.idle()];
    expect([queue.drain(), queue.size, queue.drain()]).toEqual([2, 2, 2]);
    await Promise.all(waits);
  });

  it('names a bad limit', () => {
    const queue = filled(1, () => {});
    expect(() => queue.drain({ maxMessages: -1 })).toThrow('maxMessages must be');
    expect(() => queue.drain({ budgetMs: Number.NaN })).toThrow('budgetMs must be');
    expect(queue.size).toBe(1);
  });
});

it('calls no observer from a drain inside accessQueue', () => {
  const types = [];
  const queue = new TaskQueue(() => {}, { workers: 0 });
  queue.observe(({ type }) => types.push(type));
  queue.tryPush(1);
  queue.accessQueue(() => queue.drain());
  expect(types).toEqual([]);
  queue.drain();
  expect(types).toEqual(['accepted', 'started', 'completed']);
});
