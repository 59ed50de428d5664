/** ioredis options that suit an application's own commands, and would break a queue. */
import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { describe, expect, it, vi } from 'vitest';
import { describeWith } from '../support/programs.js';
import { sharedRedis, waiting } from './support.js';

const SOON = { timeout: 10_000 };

describeWith('redis-server', 'a connection', () => {
  const place = sharedRedis();

  /** Uses every kind of request, with a consumer that has been idle for longer than any timeout. */
  async function exercise({ open }, connection) {
    const onError = vi.fn();
    const producer = open({ connection, maxSize: 2 });
    await producer.pushAll([1, 2]);
    expect([await producer.tryPush(3), await waiting(producer)]).toEqual([false, [1, 2]]);
    await producer.schedule('yearly', 0, { cron: '0 0 1 1 *' });
    await open({ connection, onError, handlers: (n, { progress }) => progress(n) ?? n + 1 }).idle(
      SOON,
    );
    expect(await producer.submit(1, SOON)).toBe(2);
    await sleep(300);
    const onProgress = vi.fn();
    expect([await producer.submit(2, { ...SOON, onProgress }), onProgress.mock.calls]).toEqual([
      3,
      [[2]],
    ]);
    expect(await producer.stats()).toEqual({
      waiting: 0,
      running: 0,
      failed: 0,
      blocked: 0,
      paused: false,
    });
    expect([await producer.unschedule('yearly'), onError.mock.calls]).toEqual([true, []]);
  }

  describe.each([
    { commandTimeout: 100 },
    { socketTimeout: 100 },
    { stringNumbers: true },
    { protocol: 3, replyMapping: 'resp3' },
  ])('with %j', (options) => {
    it('works as options', () => {
      const redis = place();
      return exercise(redis, { ...redis.connection, ...options });
    });

    it('works as a client, which keeps its own settings', async () => {
      const redis = place();
      const client = new Redis({ ...redis.connection, ...options, lazyConnect: true });
      await exercise(redis, client);
      expect(client.options).toMatchObject(options);
    });
  });

  it("works with such options in a URL's query, and keeps the others", async () => {
    const redis = place();
    await exercise(
      redis,
      `${redis.server.url}?stringNumbers=true&socketTimeout=100&connectionName=mine`,
    );
    expect(await redis.client.client('LIST')).toContain('name=mine');
  });
});
