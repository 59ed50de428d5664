import { expect, it } from 'vitest';
import { DroppedError, QueueFullError, TimeoutError } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { gate, range, track } from '../support/tools.js';
import { eventually, sharedRedis, waiting } from './support.js';

describeWith('redis-server', 'RedisQueue.accessQueue', () => {
  const place = sharedRedis();

  it('reads and edits the waiting messages', async () => {
    const { open } = place();
    const queue = open({ maxSize: 6 });
    await queue.pushAll([5, 2, 8, 3]);
    const result = await queue.accessQueue(async (view) => {
      expect([await view.size(), view.capacity, await view.peek()]).toEqual([4, 6, 5]);
      await view.push(6);
      await view.unshift(9);
      await expect(view.push(0)).rejects.toThrow(QueueFullError);
      expect(await Promise.all([view.shift(), view.shift()])).toEqual([9, 5]);
      expect(await view.removeWhere((n) => n < 4)).toEqual([2, 3]);
      await view.push(7);
      await view.sort((a, b) => a - b);
      return 'edited';
    });
    expect(result).toBe('edited');
    const seen = [];
    await open({ handlers: (n) => seen.push(n) }).idle();
    expect(seen).toEqual([6, 7, 8]);
  });

  it('has nothing to peek at or shift when empty', async () => {
    const read = (view) => Promise.all([view.peek(), view.shift(), view.clear()]);
    expect(await place().open().accessQueue(read)).toEqual([undefined, undefined, []]);
  });

  it('keeps the order over many batches', async () => {
    const queue = place().open();
    await queue.pushAll(range(2500));
    const odd = await queue.accessQueue((view) => view.removeWhere((n) => n % 2));
    expect(odd).toEqual(range(1250).map((n) => n * 2 + 1));
    expect(await waiting(queue)).toEqual(range(1250).map((n) => n * 2));
  });

  it('rejects the submits that it clears, and then admits the blocked pushes', async () => {
    const queue = place().open({ maxSize: 3 });
    const submits = range(3).map((n) => track(queue.submit(n)));
    const pushes = [queue.push('a'), queue.push('b')];
    await eventually(async () => (await queue.stats()).blocked === 2);
    await queue.accessQueue(async (view) => {
      expect(await view.clear()).toEqual([0, 1, 2]);
      for (const { done } of submits) expect((await done).value).toBeInstanceOf(DroppedError);
      await expect(queue.idle({ timeout: 120 })).rejects.toThrow(TimeoutError);
      expect(await view.size()).toBe(0);
    });
    await Promise.all(pushes);
    expect(await waiting(queue)).toEqual(['a', 'b']);
  });

  it('holds back our consumers and plain BullMQ workers, for longer than one lease', async () => {
    const { open, plainWorker } = place();
    const seen = [];
    const queue = open({ stalledAfter: 1200, handlers: (n) => seen.push(n) });
    await plainWorker(async ({ data }) => seen.push(data)).waitUntilReady();
    await queue.accessQueue(async (view) => {
      await queue.pushAll(range(4));
      await expect(queue.idle({ timeout: 1500 })).rejects.toThrow(TimeoutError);
      expect([seen, await view.size()]).toEqual([[], 4]);
    });
    await queue.idle();
    expect(seen.toSorted()).toEqual(range(4));
  });

  it('lets one caller in at a time', async () => {
    const { open } = place();
    const [inside, release] = [gate(), gate()];
    const order = [];
    const first = open().accessQueue(async () => {
      inside.open();
      await release.promise;
      order.push('first');
    });
    await inside.promise;
    const second = open().accessQueue(() => order.push('second'));
    const impatient = open().accessQueue(() => order.push('impatient'), { timeout: 100 });
    await expect(impatient).rejects.toThrow(TimeoutError);
    release.open();
    await Promise.all([first, second]);
    expect(order).toEqual(['first', 'second']);
  });

  it('unlocks after a callback that throws, and ends the view', async () => {
    const { open, client, name } = place();
    const queue = open();
    await queue.pushAll([1, 2]);
    let kept;
    const failing = queue.accessQueue((view) => {
      kept = view;
      return view.removeWhere((n) => n === 1 || n.missing.field);
    });
    await expect(failing).rejects.toThrow(TypeError);
    expect(await client.exists(`bull:${name}:meta:ttq-lock`, `bull:${name}:limiter`)).toBe(0);
    await expect(kept.clear()).rejects.toThrow('The view has ended');
    const asyncPredicate = queue.accessQueue((view) => view.removeWhere(async () => false));
    await expect(asyncPredicate).rejects.toThrow('predicate must be synchronous');
    expect(await waiting(queue)).toEqual([1, 2]);
  });

  it('refuses to edit once its lease has run out', async () => {
    const { open, client, name } = place();
    const queue = open();
    await queue.push(1);
    const late = queue.accessQueue(async (view) => {
      await client.del(`bull:${name}:meta:ttq-lock`);
      return view.clear();
    });
    await expect(late).rejects.toThrow('lost its lock');
    expect(await queue.size()).toBe(1);
  });

  it("leaves a pause and the user's own rate limit as they were", async () => {
    const { open, plainQueue } = place();
    const [queue, plain] = [open(), plainQueue()];
    await waiting(queue);
    expect(await plain.getGlobalRateLimit()).toBe(null);
    await plain.setGlobalRateLimit(5, 100);
    await queue.pause();
    await waiting(queue);
    expect(await plain.getGlobalRateLimit()).toEqual({ max: 5, duration: 100 });
    expect(await plain.isPaused()).toBe(true);
  });
});
