import { afterEach, describe, expect, it, vi } from 'vitest';
import {
  CircularBuffer,
  Deque,
  ManualClock,
  PriorityHeap,
  Stack,
  TaskQueue,
} from '../../src/index.js';
import { range } from '../support/tools.js';

afterEach(() => vi.restoreAllMocks());

/** A queue that is run by hand. `rebuilds` counts the O(n) step, which begins by clearing the container. */
function queueOn(container, options) {
  const seen = [];
  const clock = new ManualClock();
  const queue = new TaskQueue((message) => seen.push(message), {
    container,
    clock,
    workers: 0,
    ...options,
  });
  const clear = vi.spyOn(container, 'clear');
  const abortable = (message, more) => {
    const controller = new AbortController();
    queue.submit(message, { signal: controller.signal, ...more }).catch(() => {});
    return () => controller.abort();
  };
  const all = () => queue.drain() && seen;
  return { queue, clock, abortable, all, rebuilds: () => clear.mock.calls.length };
}

describe('a plain message', () => {
  it.each([Deque, Stack, PriorityHeap])('is stored as it is in a %o', (Kind) => {
    const container = new Kind();
    queueOn(container).queue.tryPush('bare');
    expect([...container]).toEqual(['bare']);
  });
});

describe('tombstones', () => {
  it('are swept when they outnumber the messages, and no sooner', () => {
    const container = new Deque();
    const { abortable, all } = queueOn(container);
    const aborts = range(6).map((n) => abortable(n));
    expect([1, 2, 3, 4].map((n) => aborts[n]() ?? container.size)).toEqual([6, 6, 6, 2]);
    expect(all()).toEqual([0, 5]);
  });

  it('leave with the last message', () => {
    const container = new Deque();
    const { abortable, all } = queueOn(container);
    range(2).map((n) => abortable(n))[1]();
    expect([all(), container.size]).toEqual([[0], 0]);
  });

  it('make way in a full ring with a sweep only now and then', () => {
    const { queue, abortable, all, rebuilds } = queueOn(new CircularBuffer(1000));
    for (const n of range(999)) queue.tryPush(n);
    for (const _ of range(3000)) abortable('gone')();
    expect(rebuilds()).toBeLessThan(5);
    expect(all()).toEqual(range(999));
  });
});

describe('a held message', () => {
  it('is given up without a sort', () => {
    const { queue, abortable } = queueOn(new Deque());
    const aborts = range(100).map((n) => abortable(n, { delay: 10 }));
    queue.drain();
    const sort = vi.spyOn(Array.prototype, 'sort');
    for (const abort of aborts.slice(0, 60)) abort();
    expect([sort.mock.calls.length, queue.size]).toEqual([0, 40]);
  });

  it.each([Stack, PriorityHeap])('is peeked at in a %o without a sort', (Kind) => {
    const { queue } = queueOn(new Kind());
    const priorityOf = (n) => (Kind === Stack ? undefined : n);
    const sort = vi.spyOn(Array.prototype, 'sort');
    const peeked = range(200).map((n) => {
      queue.tryPush(n, { delay: 10, priority: priorityOf(n) });
      return queue.accessQueue((view) => view.peek());
    });
    expect(sort).not.toHaveBeenCalled();
    expect(peeked).toEqual(range(200));
  });
});
