import { describe, expect, it, vi } from 'vitest';
import { TimerHeap } from '../../src/common/timer-heap.js';
import { ManualClock } from '../../src/index.js';

describe('a ManualClock', () => {
  /** The heap that a clock keeps its timers in. */
  function heapOf(clock) {
    const push = vi.spyOn(TimerHeap.prototype, 'push');
    clock.after(0, () => {});
    const [heap] = push.mock.contexts;
    push.mockRestore();
    clock.advance(0);
    return heap;
  }

  it('touches O(log n) timers to add one and to fire one', () => {
    const clock = new ManualClock();
    const heap = heapOf(clock);
    const fn = vi.fn();
    for (let i = 0; i < 2 ** 16; i++) clock.after(2 + ((i * 7919) % 2 ** 16), fn);
    let reads = 0;
    heap.times = new Proxy(heap.times, { get: (items, key) => ++reads && items[key] });
    clock.after(1, fn);
    clock.advance(1);
    expect(fn).toHaveBeenCalledTimes(1);
    expect(reads).toBeGreaterThan(16);
    expect(reads).toBeLessThan(16 * 10);
  });

  it('lets go of cancelled timers without an advance', () => {
    const clock = new ManualClock();
    const heap = heapOf(clock);
    const fn = vi.fn();
    clock.after(5, fn);
    for (let i = 0; i < 1000; i++) clock.after(1e9, fn)();
    expect(heap.timers.length).toBeLessThan(5);
    clock.advance(1e9);
    expect(fn).toHaveBeenCalledTimes(1);
  });
});
