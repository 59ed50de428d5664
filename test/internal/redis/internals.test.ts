/** One test for each thing in `internals.ts`. They use the peers alone, so they fail when a peer changes. */
import { once } from 'node:events';
import { RateLimitError, Worker } from 'bullmq';
import { Queue as Queue5 } from 'bullmq5';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../../examples/redis/local-redis.js';
import {
  DELAYED_SCORE_PER_MS,
  FIELD,
  forceEnd,
  KEY,
  META,
  RATE_LIMIT_TEXT,
  refusedDatabase,
} from '../../../src/redis/connection/internals.js';
import { eventually, sharedRedis } from '../../redis/support.js';
import { describeWith } from '../../support/programs.js';

it('has the text of RateLimitError', () => {
  expect(new RateLimitError().message).toBe(RATE_LIMIT_TEXT);
});

it('can end an ioredis client between two tries', async () => {
  const client = new Redis({
    host: '127.0.0.1',
    port: await freePort(),
    maxRetriesPerRequest: null,
  }).on('error', () => {});
  const held = client.ping();
  await new Promise((resolve) => client.once('reconnecting', resolve));
  client.disconnect();
  forceEnd(client, new Error('ended'));
  await expect(held).rejects.toThrow();
  expect(client.status).toBe('end');
});

describeWith('redis-server', 'what is known of the inside of the peers', () => {
  const place = sharedRedis();

  function setUp() {
    const where = place();
    const queue = where.plainQueue();
    const worker = new Worker(where.name, null, {
      connection: where.connection,
      lockDuration: 30,
      stalledInterval: 30,
    });
    onTestFinished(() => worker.close(true));
    return { ...where, queue, worker, key: (name) => queue.toKey(name) };
  }

  it('has the keys of each state', async () => {
    const { queue, worker, client, key } = setUp();
    for (const jobId of ['failed', 'active', 'wait'])
      await queue.add('a', {}, { jobId: `a-${jobId}` });
    await queue.add('a', {}, { jobId: 'a-prioritized', priority: 1 });
    await queue.add('a', {}, { jobId: 'a-delayed', delay: 60_000 });
    await (await worker.getNextJob('token')).moveToFailed(new Error('why'), 'token', false);
    await worker.getNextJob('token');
    for (const name of ['wait', 'active'])
      expect(await client.lrange(key(KEY[name]), 0, -1)).toEqual([`a-${name}`]);
    for (const name of ['prioritized', 'delayed', 'failed'])
      expect(await client.zrange(key(KEY[name]), 0, -1)).toEqual([`a-${name}`]);
    expect(await client.type(key(KEY.events))).toBe('stream');
    expect(await client.hget(key('a-failed'), FIELD.failedReason)).toBe('why');
  });

  it('has the fields of a job', async () => {
    const { queue, worker, client, key } = setUp();
    const { id, timestamp } = await queue.add('name', 1);
    await worker.getNextJob('first');
    await worker.startStalledCheckTimer();
    await eventually(() => client.hget(key(id), FIELD.stalls));
    await worker.close(true);
    const other = setUp();
    const job = await other.queue.add('name', 1);
    await (await other.worker.getNextJob('token')).moveToCompleted(2, 'token', false);
    expect(await client.hgetall(other.key(job.id))).toMatchObject({
      [FIELD.name]: 'name',
      [FIELD.data]: '1',
      [FIELD.result]: '2',
      [FIELD.attemptsMade]: '1',
      [FIELD.finishedOn]: expect.any(String),
    });
    expect(await client.hget(key(id), FIELD.timestamp)).toBe(`${timestamp}`);
  });

  it('has the fields of meta, and the limiter', async () => {
    const { queue, worker, client, key } = setUp();
    await queue.setGlobalRateLimit(5, 60_000);
    await queue.add('a', {});
    await worker.getNextJob('token');
    await queue.pause();
    expect(await client.hgetall(key(KEY.meta))).toEqual({
      [META.paused]: '1',
      [META.max]: '5',
      [META.duration]: '60000',
      [META.version]: expect.any(String),
      [META.maxEvents]: META.defaultMaxEvents,
    });
    expect(await client.get(key(KEY.limiter))).toBe('1');
  });

  it("has the id of a scheduler's next run", async () => {
    const { queue, client, key } = setUp();
    await queue.upsertJobScheduler('s', { pattern: '0 0 1 1 *' });
    const next = await client.zscore(key(KEY.repeat), 's');
    expect(await client.zrange(key(KEY.delayed), 0, -1)).toEqual([`${KEY.repeat}:s:${next}`]);
  });

  it('has the score of a delayed job', async () => {
    const { queue, client, key } = setUp();
    const { id, timestamp } = await queue.add('a', {}, { delay: 60_000 });
    const score = await client.zscore(key(KEY.delayed), id);
    expect(Number(score)).toBe((timestamp + 60_000) * DELAYED_SCORE_PER_MS);
  });

  it.each([
    ['handleCompleted', async () => {}],
    ['handleFailed', () => Promise.reject(new Error('no'))],
  ])('sees a worker record an outcome through %s', async (method, processor) => {
    const { plainQueue, plainWorker } = place();
    const spy = vi.spyOn(plainWorker(processor), method);
    const { id } = await plainQueue().add('a', {});
    await eventually(() => spy.mock.calls.length);
    expect(spy.mock.calls[0][1].id).toBe(id);
  });

  it("has BullMQ 5's paused list", async () => {
    const { name, connection, client } = place();
    const old = new Queue5(name, { connection });
    await old.add('a', {});
    await old.pause().finally(() => old.close());
    expect(await client.llen(`bull:${name}:${KEY.paused}`)).toBe(1);
  });

  it('sees a worker call duplicate and info on its client', async () => {
    const { name, connection } = place();
    const client = new Redis({ ...connection, maxRetriesPerRequest: null });
    const info = vi.spyOn(client, 'info');
    const duplicate = vi.spyOn(client, 'duplicate');
    await once(client, 'ready');
    const byIoredis = info.mock.calls.length;
    const worker = new Worker(name, async () => {}, { connection: client });
    await worker.waitUntilReady();
    await worker.close();
    client.disconnect();
    expect([byIoredis, info.mock.calls.length, duplicate.mock.calls.length]).toEqual([1, 2, 1]);
  });

  it('hears of a refused database by an error event', async () => {
    const client = new Redis({ ...place().connection, db: 99 });
    const [error] = await once(client, 'error');
    client.disconnect();
    expect(Number(refusedDatabase(error))).toBe(99);
  });
});
