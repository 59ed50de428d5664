/** Rate limits across deploys, and changing `workers`, `maxSize` and `rateLimit` on a live queue. */
import { expect, it, vi } from 'vitest';
import { describeWith } from '../support/programs.js';
import { gate, range } from '../support/tools.js';
import { eventually, ownRedis, severalFetches, sharedRedis, waiting } from './support.js';

const HOUR = 3_600_000;
const SOON = { timeout: 20_000 };

const called = (handler, times) => eventually(() => handler.mock.calls.length >= times);

describeWith('redis-server', 'the rate limit on Redis', () => {
  const place = sharedRedis();

  it('does not sit out the window of an earlier, longer limit', async () => {
    const { open } = place();
    const handlers = vi.fn();
    const old = open({ handlers, rateLimit: { count: 5, per: HOUR } });
    await old.pushAll(range(12));
    await called(handlers, 5);
    await old.close();
    await open({ handlers, rateLimit: { count: 5, per: 50 } }).idle(SOON);
    expect(handlers).toHaveBeenCalledTimes(12);
  });

  it.each([
    ['global limit', (plain) => plain.setGlobalRateLimit(1, HOUR)],
    ['manual limit', (plain) => plain.rateLimit(HOUR)],
  ])('does not shorten the %s of a plain BullMQ client', async (_, limit) => {
    const redis = await ownRedis();
    const plain = redis.plainQueue();
    await limit(plain);
    await redis.open().pushAll(range(3));
    redis.open({ handlers() {}, rateLimit: { count: 1, per: HOUR } });
    await eventually(async () => (await plain.getRateLimitTtl()) > 0);
    redis.open({
      handlers() {},
      rateLimit: { count: 1, per: 10 },
      unreachableAfter: 200,
      onError() {},
    });
    await severalFetches(redis);
    expect(await plain.getRateLimitTtl()).toBeGreaterThan(HOUR / 2);
  });

  it.each([1, 4])(
    'counts no start for a message that is put back, with %d workers',
    async (workers) => {
      const redis = await ownRedis();
      const producer = redis.open({ priority: ({ type }) => (type === 'new' ? 1 : 0) });
      await producer.pushAll(range(30).map((n) => ({ type: n < 10 ? 'new' : 'old' })));
      const old = vi.fn();
      redis.open({
        handlers: { old },
        workers,
        waitForHandler: HOUR,
        rateLimit: { count: 5, per: HOUR },
      });
      await expect.poll(() => old.mock.calls.length, SOON).toBe(5);
      await severalFetches(redis);
      expect(old).toHaveBeenCalledTimes(5);
    },
  );
});

describeWith('redis-server', 'changing a RedisQueue', () => {
  const place = sharedRedis();

  /** A handler whose calls end when the test opens their gates. */
  function gated() {
    const gates = range(10).map(gate);
    return { gates, handlers: vi.fn((n) => gates[n].promise) };
  }

  it('starts more handlers at once when workers is raised, and fewer when it is lowered', async () => {
    const { gates, handlers } = gated();
    const queue = place().open({ handlers });
    await queue.pushAll(range(6));
    await called(handlers, 1);
    queue.workers = 4;
    await expect.poll(() => handlers.mock.calls.length, SOON).toBe(4);
    queue.workers = 1;
    for (const n of range(4)) gates[n].open();
    await called(handlers, 5);
    await expect.poll(() => queue.stats(), SOON).toMatchObject({ running: 1, waiting: 1 });
    expect([queue.workers, handlers.mock.calls.length]).toEqual([1, 5]);
    for (const each of gates) each.open();
  });

  it('begins to consume when workers is raised from 0', async () => {
    const queue = place().open({ handlers: (n) => n + 1, workers: 0 });
    const result = queue.submit(1, SOON);
    await eventually(() => queue.size());
    queue.workers = 1;
    expect(await result).toBe(2);
  });

  it.each([
    ['workers', 0, 1],
    ['rateLimit', { count: 0, per: 1 }, { count: 5, per: 1 }],
  ])('takes no message while %s is %j', async (member, none, some) => {
    const { open } = place();
    const handlers = vi.fn();
    const queue = open({ handlers });
    await queue.submit('first');
    queue[member] = none;
    const other = open({ handlers: () => 'other' });
    for (const n of range(5)) expect(await queue.submit(n)).toBe('other');
    await other.close();
    await queue.push('last');
    expect(await waiting(queue)).toEqual(['last']);
    queue[member] = some;
    await queue.idle(SOON);
    expect(handlers.mock.calls.map(([message]) => message)).toEqual(['first', 'last']);
  });

  it('starts nothing with a count of 0, until that is raised', async () => {
    const { open } = place();
    const handlers = vi.fn();
    const queue = open({ handlers, rateLimit: { count: 0, per: 1 } });
    await queue.pushAll(range(3));
    await expect(queue.idle({ timeout: 200 })).rejects.toThrow('Timed out');
    expect([await waiting(queue), handlers.mock.calls]).toEqual([range(3), []]);
    queue.rateLimit = { count: 1, per: 1 };
    await queue.idle(SOON);
    expect(handlers).toHaveBeenCalledTimes(3);
  });

  it('admits blocked pushes when maxSize is raised, and drops none when it is lowered', async () => {
    const queue = place().open();
    queue.maxSize = 1;
    const pushes = range(3).map((n) => queue.push(n, SOON));
    await expect.poll(async () => (await queue.stats()).blocked, SOON).toBe(2);
    queue.maxSize = Infinity;
    await Promise.all(pushes);
    queue.maxSize = 2;
    expect([await queue.tryPush(3), await waiting(queue)]).toEqual([false, [0, 1, 2]]);
    expect([queue.maxSize, await queue.accessQueue((view) => view.capacity)]).toEqual([2, 2]);
  });

  it('applies a rate limit that is set, raised and removed', async () => {
    const redis = await ownRedis();
    const handlers = vi.fn();
    const queue = redis.open({ handlers });
    await queue.submit('before the limit');
    await queue.pause();
    await queue.pushAll(range(6));
    for (const count of [2, 4]) {
      queue.rateLimit = { count, per: HOUR };
      await queue.resume();
      await called(handlers, 1 + count);
      expect([await waiting(queue), queue.rateLimit]).toEqual([
        range(6).slice(count),
        { count, per: HOUR },
      ]);
    }
    queue.rateLimit = undefined;
    await queue.idle(SOON);
  });

  it.each([
    ['workers', -1, 'workers must be a whole number from 0'],
    ['maxSize', 0, 'maxSize must be a whole number from 1'],
    ['rateLimit', { count: 1 }, 'rateLimit.per must be'],
    ['rateLimit', { count: 1, per: 1, cost: () => 1 }, 'rateLimit.cost must be left out'],
  ])('refuses %s = %j, and keeps the old value', (member, value, text) => {
    const queue = place().open();
    const before = queue[member];
    expect(() => Object.assign(queue, { [member]: value })).toThrow(text);
    expect(queue[member]).toBe(before);
  });

  it('starts no consumer after close', async () => {
    const { open } = place();
    const [handlers, onError] = [vi.fn(), vi.fn()];
    const queue = open({ handlers, workers: 0, onError });
    await queue.push(1);
    await queue.close();
    queue.workers = 1;
    expect([await waiting(open()), handlers.mock.calls, onError.mock.calls]).toEqual([[1], [], []]);
  });
});
