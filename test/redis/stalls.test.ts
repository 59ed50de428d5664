/** Messages whose consumer has died while it held them. */
import { expect, it, vi } from 'vitest';
import { describeWith } from '../support/programs.js';
import { gate, range, track } from '../support/tools.js';
import { eventually, sharedRedis } from './support.js';

const SOON = { timeout: 20_000 };

describeWith('redis-server', 'a message that has stalled', () => {
  const place = sharedRedis();

  /** Stores a stall count for each waiting message that `which` accepts, as BullMQ would. */
  async function markStalled({ plainQueue, client, name }, which, stalls = 1) {
    for (const { id, data } of await plainQueue().getJobs(['waiting', 'prioritized', 'delayed'])) {
      if (which(data)) await client.hset(`bull:${name}:${id}`, 'stc', stalls);
    }
  }

  it('fails alone when it kills each consumer', { timeout: 120_000 }, async () => {
    const { open, spawn } = place();
    const producer = open();
    await producer.pushAll([0, 1, 2, 'poison', 3, 4, 5, 6]);
    const idle = track(producer.idle());
    let deaths = -1;
    while (idle.state === 'pending') {
      deaths++;
      await Promise.race([spawn('crash', { workers: 8, stalledAfter: 400 }).exited, idle.done]);
    }
    expect(await producer.failed()).toMatchObject([
      { message: 'poison', error: { message: expect.stringContaining('stalled') } },
    ]);
    expect(deaths).toBeLessThanOrEqual(6);
  });

  it.each([
    [5, ['run'], []],
    [6, [], ['run']],
  ])('counts for a scheduled run as for a push, at %d stalls', async (stalls, handled, failed) => {
    const redis = place();
    await redis.open().schedule('hourly', 'run', { every: 3_600_000 });
    await markStalled(redis, () => true, stalls);
    const [seen, reported] = [[], []];
    const queue = redis.open({
      handlers: (each) => seen.push(each),
      onError: (_, each) => reported.push(each),
    });
    await queue.idle();
    const kept = (await queue.failed()).map(({ message }) => message);
    expect([seen, kept, reported]).toEqual([handled, failed, failed]);
    expect((await queue.schedules())[0].next > Date.now()).toBe(true);
    await queue.retryFailed();
    await queue.idle();
    expect(seen).toEqual(['run']);
  });

  it.each([{}, { priority: () => 1 }])(
    'is the only one that its consumer holds, with %j',
    async (options) => {
      const redis = place();
      const producer = redis.open(options);
      await producer.pushAll(range(30));
      const hasStalled = (n) => n % 10 === 4 || n % 10 === 5;
      await markStalled(redis, hasStalled);
      const held = [];
      const handlers = async (n) => {
        held[n] = (await producer.stats()).running;
      };
      await redis.open({ handlers, workers: 8 }).idle(SOON);
      expect(held.filter((_, n) => hasStalled(n))).toEqual(Array(6).fill(1));
      expect(Math.max(...held.slice(6))).toBeGreaterThan(1);
    },
  );

  it('runs its own follow-ups, and those of a handler that waits for it', async () => {
    const redis = place();
    const producer = redis.open();
    await producer.pushAll(['plain', 'stalled']);
    await markStalled(redis, (message) => message === 'stalled');
    const handlers = vi.fn((message, { submit }) => message === 'child' || submit('child'));
    await redis.open({ handlers, workers: 2, stalledAfter: 600_000 }).idle(SOON);
    expect(handlers).toHaveBeenCalledTimes(4);
  });

  it.each(['first', 'second'])(
    'does not deadlock with a handler that waits for another, as the %s',
    async (stalled) => {
      const redis = place();
      await redis.open().pushAll(['first', 'second']);
      await markStalled(redis, (message) => message === stalled);
      const second = gate();
      const handlers = (message) => (message === 'first' ? second.promise : second.open());
      const queue = redis.open({ handlers, workers: 2, stalledAfter: 500, onError() {} });
      await queue.idle(SOON);
      expect(await queue.failed()).toEqual([]);
    },
  );

  it('is put back if close comes while it waits to run alone', async () => {
    const redis = place();
    const producer = redis.open();
    await producer.pushAll(['slow', 'stalled']);
    await markStalled(redis, (message) => message === 'stalled');
    const finished = gate();
    const handlers = vi.fn(() => finished.promise);
    const queue = redis.open({ handlers, workers: 2, stalledAfter: 600_000 });
    await eventually(
      async () => handlers.mock.calls.length && (await producer.stats()).running === 2,
    );
    await Promise.all([queue.close(), finished.open()]);
    expect(await producer.stats()).toMatchObject({ waiting: 1, running: 0 });
    expect(handlers).toHaveBeenCalledTimes(1);
  });
});
