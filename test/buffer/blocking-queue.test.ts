import { getEventListeners } from 'node:events';
import { afterEach, describe, expect, it, vi } from 'vitest';
import * as library from '../../src/index.js';
import { containersOf } from '../contract/containers.js';
import { range, survivors, track, turn } from '../support/tools.js';

const { BlockingQueue, PriorityHeap, QueueClosedError, TimeoutError } = library;

afterEach(() => vi.useRealTimers());

function filled(count, options) {
  const queue = new BlockingQueue(options);
  for (const n of range(count)) queue.push(n);
  return queue;
}

async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

describe.each(containersOf(library))('BlockingQueue on $name', ({ make, serves }) => {
  const served = (items) => (serves === 'newest' ? items.toReversed() : items);

  it('passes every item through a small room, and ends when closed and empty', async () => {
    const queue = new BlockingQueue({ container: make(3), maxSize: 3 });
    const consumers = [collect(queue), collect(queue)];
    await queue.pushAll(range(100));
    queue.close();
    expect((await Promise.all(consumers)).flat().sort((a, b) => a - b)).toEqual(range(100));
  });

  it('serves an item that was rolled back next, even after newer pushes and a view', async () => {
    const queue = filled(3, { container: make() });
    const leases = [await queue.lease(), await queue.lease()];
    leases[1].rollback();
    leases[0].rollback();
    queue.push(3);
    queue.push(4);
    queue.accessQueue((view) => view.removeWhere((n) => n === 4));
    queue.close();
    const [first, second, rest] = served(range(3));
    expect(await collect(queue)).toEqual([first, second, ...served([rest, 3])]);
  });
});

describe('take', () => {
  it('serves takers in the order they came, ahead of tryTake', async () => {
    const queue = new BlockingQueue();
    const takes = [queue.take(), queue.lease().then(({ item }) => item), queue.take()];
    for (const n of range(3)) {
      queue.push(n);
      expect(queue.tryTake()).toBeUndefined();
    }
    expect(await Promise.all(takes)).toEqual([0, 1, 2]);
  });

  it('loses no item when it is aborted or times out', async () => {
    const queue = new BlockingQueue();
    const controller = new AbortController();
    const aborted = queue.take({ signal: controller.signal });
    controller.abort('stop');
    await expect(aborted).rejects.toBe('stop');
    await expect(queue.take({ timeout: 1 })).rejects.toThrow(TimeoutError);
    queue.push('kept');
    await expect(queue.take({ signal: controller.signal })).rejects.toBe('stop');
    expect([queue.size, queue.tryTake(), queue.tryTake()]).toEqual([1, 'kept', undefined]);
  });

  it('keeps nothing of takes that were given up', async () => {
    const queue = new BlockingQueue();
    const { signal } = new AbortController();
    const refs = range(200).map(() => new WeakRef(queue.take({ signal, timeout: 0 })));
    await Promise.allSettled(refs.map((ref) => ref.deref())).then(() => {});
    expect([await survivors(refs), getEventListeners(signal, 'abort')]).toEqual([0, []]);
    expect(queue.size).toBe(0);
  });

  it('gets what was pushed before close, blocked pushes too, and then rejects', async () => {
    const queue = filled(3, { maxSize: 1 });
    queue.close();
    await expect(queue.push(9)).rejects.toThrow(QueueClosedError);
    expect(await Promise.all(range(3).map(() => queue.take()))).toEqual([0, 1, 2]);
    await expect(queue.take()).rejects.toThrow('The queue is closed and empty.');
  });

  it('is woken by close', async () => {
    const queue = new BlockingQueue();
    const waits = [queue.take(), queue.takeMany(2), queue.lease()];
    queue.close();
    for (const wait of waits) await expect(wait).rejects.toThrow(QueueClosedError);
  });

  it('is not served while a view is open', async () => {
    const queue = new BlockingQueue();
    const taken = queue.take();
    queue.accessQueue((view) => {
      view.push(2);
      view.push(1);
      view.sort((a, b) => a - b);
    });
    expect(await taken).toBe(1);
    expect(queue.accessQueue(() => queue.tryTake())).toBeUndefined();
  });

  it('respects priority and delay', async () => {
    vi.useFakeTimers();
    const queue = new BlockingQueue({ container: new PriorityHeap() });
    queue.push('late', { priority: 9, delay: 50 });
    queue.push('low');
    queue.push('high', { priority: 1 });
    queue.close();
    expect([queue.tryTake(), queue.tryTake(), queue.tryTake()]).toEqual(['high', 'low', undefined]);
    const last = queue.take();
    vi.advanceTimersByTime(50);
    expect(await last).toBe('late');
  });
});

describe('takeMany', () => {
  it('takes what is there, up to max, from blocked pushes too', async () => {
    const queue = filled(5, { maxSize: 2 });
    expect([await queue.takeMany(3), await queue.takeMany(9)]).toEqual([range(3), [3, 4]]);
  });

  it('waits for one item, and then up to within for more', async () => {
    vi.useFakeTimers();
    const queue = new BlockingQueue();
    const batch = track(queue.takeMany(5, { within: 20 }));
    await vi.advanceTimersByTimeAsync(100);
    queue.push(1);
    await vi.advanceTimersByTimeAsync(19);
    queue.push(2);
    await vi.advanceTimersByTimeAsync(1);
    queue.push(3);
    expect([batch.value, queue.size, vi.getTimerCount()]).toEqual([[1, 2], 1, 0]);
  });

  it('leaves no timer when it fills up early', async () => {
    vi.useFakeTimers();
    expect(await filled(3).takeMany(2, { within: 20 })).toEqual([0, 1]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([0, Infinity])('sets no timer for a within of %d', async (within) => {
    const timers = vi.spyOn(globalThis, 'setTimeout');
    const batch = filled(2).takeMany(2, { within });
    const { length } = timers.mock.calls;
    timers.mockRestore();
    expect([await batch, length]).toEqual([[0, 1], 0]);
  });

  it('gives what it has on an abort or a close, and rejects if it has nothing', async () => {
    const queue = filled(1);
    const controller = new AbortController();
    const options = { within: Infinity, signal: controller.signal };
    const batches = [queue.takeMany(5, options), queue.takeMany(5, options)];
    controller.abort('stop');
    expect(await batches[0]).toEqual([0]);
    await expect(batches[1]).rejects.toBe('stop');
    const last = queue.takeMany(5, { within: Infinity });
    queue.push(1);
    queue.close();
    expect(await last).toEqual([1]);
  });

  it('names a bad argument', async () => {
    await expect(filled(1).takeMany(0)).rejects.toThrow('max must be');
    await expect(filled(1).takeMany(1, { within: -1 })).rejects.toThrow('within must be');
    await expect(filled(1).takeMany(1, { timeout: -1 })).rejects.toThrow('timeout must be');
    expect(() => new BlockingQueue({ workers: 1 })).toThrow('"workers"');
  });
});

describe('lease', () => {
  it('keeps its room until ack, and ends once', async () => {
    const queue = filled(2, { maxSize: 1 });
    const lease = await queue.lease();
    expect([lease.item, queue.size, queue.tryPush(9)]).toEqual([0, 0, false]);
    lease.ack();
    lease.ack();
    lease.rollback();
    expect([queue.tryPush(9), queue.tryTake(), queue.tryTake()]).toEqual([false, 1, undefined]);
  });

  it('rolls back on disposal, to a taker that waits on a closed queue', async () => {
    const queue = filled(1);
    const lease = await queue.lease();
    queue.close();
    const taken = queue.take();
    lease[Symbol.dispose]();
    expect(await taken).toBe(0);
  });

  it('ends the takers of a closed queue with the last ack', async () => {
    const queue = filled(1);
    const lease = await queue.lease();
    queue.close();
    const rest = track(collect(queue));
    await turn();
    expect(rest.state).toBe('pending');
    lease.ack();
    expect((await rest.done).value).toEqual([]);
  });

  it('cannot be dropped as the oldest', async () => {
    const drops = [];
    const queue = filled(1, { maxSize: 1, overflow: 'drop-oldest', onDrop: (n) => drops.push(n) });
    await queue.lease();
    expect([queue.tryPush(1), drops]).toEqual([false, [1]]);
  });
});

describe('for await', () => {
  it('takes no more once it is left, even with a next pending', async () => {
    const queue = new BlockingQueue();
    const iterator = queue[Symbol.asyncIterator]()[Symbol.asyncIterator]();
    const pending = iterator.next();
    const done = { done: true, value: undefined };
    expect(await iterator.return()).toEqual(done);
    queue.push('kept');
    expect([await pending, await iterator.next()]).toEqual([done, done]);
    expect([queue.closed, queue.tryTake()]).toEqual([false, 'kept']);
  });
});
