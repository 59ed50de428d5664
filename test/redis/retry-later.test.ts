import { expect, it, vi } from 'vitest';
import { RetryLaterError, withRetry } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { gate, range } from '../support/tools.js';
import { endHold, eventually, ownRedis, severalFetches, sharedRedis, waiting } from './support.js';

const HOUR = 3_600_000;

/** A handler that throws `error` at its first call. */
const throwsOnce = (error) => vi.fn().mockRejectedValueOnce(error);

const holdLeft = ({ client, name }) => client.pttl(`bull:${name}:meta:ttq-hold`);

/** Resolves when `count` messages wait and none runs. */
const settled = (queue, count) =>
  eventually(async () => {
    const { waiting, running } = await queue.stats();
    return waiting === count && running === 0;
  });

describeWith('redis-server', 'RetryLaterError on Redis', () => {
  const place = sharedRedis();

  it.each(['queue', 'message'])('waits, and uses no attempt, with the hold %s', async (hold) => {
    const starts = [];
    const onError = vi.fn();
    const queue = place().open({
      onError,
      handlers(_, { attempt }) {
        if (starts.push(Date.now()) < 3) throw new RetryLaterError(120.5, { hold });
        return attempt;
      },
    });
    const events = [];
    queue.observe(({ type, delay, error }) =>
      events.push([type, delay, error?.name].join(' ').trim()),
    );
    expect(await queue.submit('call')).toBe(1);
    expect(Math.min(starts[1] - starts[0], starts[2] - starts[1])).toBeGreaterThanOrEqual(120);
    const once = ['started', 'retrying 121 RetryLaterError'];
    expect(events).toEqual([...once, ...once, 'started', 'completed']);
    expect([onError.mock.calls, await queue.failed()]).toEqual([[], []]);
  });

  it.each([
    ['queue', {}],
    ['type', { rateLimit: { count: 100, per: 1000 } }],
    ['group', { priority: () => 1 }],
  ])('holds every consumer with the hold %s, and keeps its place', async (hold, options) => {
    const redis = await ownRedis();
    const handlers = throwsOnce(new RetryLaterError(HOUR, { hold }));
    const queue = redis.open({ handlers, ...options });
    await queue.pushAll(range(3));
    await eventually(() => handlers.mock.calls.length);
    await settled(queue, 3);
    // The hold is in Redis, so it outlives this consumer and stops one that has no rate limit.
    await queue.close();
    const other = redis.open({ handlers });
    await severalFetches(redis);
    expect(handlers).toHaveBeenCalledTimes(1);
    await endHold(redis);
    await other.idle();
    expect(handlers.mock.calls.map(([n]) => n)).toEqual([0, 0, 1, 2]);
    expect(await redis.plainQueue().getGlobalRateLimit()).toBeNull();
  });

  it('lets other messages pass with the hold message', async () => {
    const handlers = throwsOnce(new RetryLaterError(HOUR, { hold: 'message' }));
    const queue = place().open({ handlers });
    await queue.push('held');
    await queue.submit('other', { timeout: 10_000 });
    expect(await waiting(queue)).toEqual(['held']);
  });

  it.each([
    [HOUR, 1],
    [60_000, HOUR],
  ])('keeps the longest of the holds %d and %d', async (...delays) => {
    const redis = place();
    const turns = [gate(), gate()];
    const handlers = vi.fn((n) =>
      turns[n].promise.then(() => Promise.reject(new RetryLaterError(delays[n]))),
    );
    const queue = redis.open({ handlers, workers: 2 });
    await queue.pushAll(range(2));
    await eventually(() => handlers.mock.calls.length === 2);
    for (const [n, turn] of turns.entries()) {
      turn.open();
      await eventually(async () => (await queue.size()) === n + 1);
    }
    expect(await holdLeft(redis)).toBeGreaterThan(HOUR / 2);
  });

  it("grants no further starts of the rate limit's window", async () => {
    const redis = await ownRedis();
    const handlers = throwsOnce(new RetryLaterError(30));
    const queue = redis.open({ handlers, rateLimit: { count: 3, per: HOUR } });
    await queue.pushAll(range(5));
    await eventually(() => handlers.mock.calls.length >= 3);
    await severalFetches(redis);
    expect(await waiting(queue)).toEqual([2, 3, 4]);
  });

  it('stays through accessQueue, and blocks no push that has room', async () => {
    const redis = await ownRedis();
    const handlers = throwsOnce(new RetryLaterError(HOUR));
    const queue = redis.open({ handlers, maxSize: 2 });
    await queue.push(0);
    await eventually(() => handlers.mock.calls.length);
    await settled(queue, 1);
    await queue.push(1);
    const blocked = queue.push(2);
    await eventually(async () => (await queue.stats()).blocked);
    await queue.accessQueue((view) => view.removeWhere((n) => n === 1));
    await blocked;
    await severalFetches(redis);
    expect([await waiting(queue), handlers.mock.calls.length]).toEqual([[0, 2], 1]);
  });

  it('holds when it is thrown during accessQueue', async () => {
    const redis = await ownRedis();
    const locked = gate();
    const handlers = vi.fn(() =>
      locked.promise.then(() => Promise.reject(new RetryLaterError(HOUR))),
    );
    const queue = redis.open({ handlers });
    await queue.push(0);
    await eventually(() => handlers.mock.calls.length);
    await queue.accessQueue(async (view) => {
      locked.open();
      await settled(queue, 1);
      expect(await view.peek()).toBe(0);
    });
    await severalFetches(redis);
    expect([await queue.size(), handlers.mock.calls.length]).toEqual([1, 1]);
  });

  it.each([
    ['a time in the past', () => ({ handlers: throwsOnce(new RetryLaterError(new Date(0))) })],
    [
      'withRetry',
      () => ({ handlers: withRetry(throwsOnce(new RetryLaterError(1)), { attempts: 2 }) }),
    ],
    ['middleware', () => ({ handlers() {}, use: [throwsOnce(new RetryLaterError(1))] })],
  ])('works with %s', async (_, options) => {
    const queue = place().open(options());
    const events = [];
    queue.observe(({ type }) => events.push(type));
    await queue.submit(1);
    expect(events).toEqual(['started', 'retrying', 'started', 'completed']);
  });

  it('takes a wait of any length', async () => {
    const redis = place();
    const queue = redis.open({ handlers: throwsOnce(new RetryLaterError(Number.MAX_VALUE)) });
    await queue.push(1);
    await eventually(async () => (await holdLeft(redis)) > 365 * 24 * HOUR);
    await settled(queue, 1);
    expect(await redis.client.pttl(`bull:${redis.name}:limiter`)).toBeGreaterThan(365 * 24 * HOUR);
  });

  it('does not put back the message of a submit that was given up', async () => {
    const controller = new AbortController();
    const queue = place().open({
      async handlers(_, { signal }) {
        controller.abort();
        await eventually(() => signal.aborted);
        throw new RetryLaterError(HOUR);
      },
    });
    await expect(queue.submit(1, { signal: controller.signal })).rejects.toThrow('aborted');
    await queue.idle({ timeout: 10_000 });
    expect(await queue.failed()).toEqual([]);
  });

  it('leaves the message waiting when it is thrown during close', async () => {
    const redis = place();
    const closing = gate();
    const handlers = vi.fn(() =>
      closing.promise.then(() => Promise.reject(new RetryLaterError(HOUR))),
    );
    const queue = redis.open({ handlers });
    await queue.push(1);
    await eventually(() => handlers.mock.calls.length);
    await Promise.all([queue.close(), closing.open()]);
    expect(await waiting(redis.open())).toEqual([1]);
    expect(await holdLeft(redis)).toBeGreaterThan(HOUR / 2);
  });
});
