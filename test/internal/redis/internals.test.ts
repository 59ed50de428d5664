/** One test for each thing in `internals.ts`. They use the peers alone, so they fail when a peer changes. */
import { once } from 'node:events';
import { RateLimitError, Worker } from 'bullmq';
import { Queue as Queue5 } from 'bullmq5';
import { Cluster, Redis } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../../examples/redis/local-redis.js';
import {
  DELAYED_SCORE_PER_MS,
  FIELD,
  forceEnd,
  KEY,
  LOCK_SUFFIX,
  META,
  RATE_LIMIT_TEXT,
  refusedDatabase,
  STALLED_TEXT,
  startupNodesOf,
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

  function setUp(lockDuration = 60_000) {
    const where = place();
    const queue = where.plainQueue();
    const worker = new Worker(where.name, null, {
      connection: where.connection,
      lockDuration,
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
    const { queue, worker, client, key } = setUp(30);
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

  it.each(['moveToActive', 'processJob', 'getRateLimitDelay', 'extendJobLocks'])(
    'sees a worker call %s',
    async (method) => {
      const { name, connection, plainQueue } = place();
      const options = {
        connection,
        concurrency: 2,
        lockRenewTime: 20,
        limiter: { max: 1, duration: 60_000 },
      };
      const worker = new Worker(name, () => new Promise(() => {}), options);
      onTestFinished(() => worker.close(true));
      const spy = vi.spyOn(worker, method);
      await plainQueue().addBulk([{ name: 'a' }, { name: 'b' }]);
      await expect.poll(() => spy.mock.calls.length, { timeout: 20_000 }).toBeGreaterThan(0);
    },
  );

  it('sees a worker read its option limiter at each fetch', async () => {
    const { queue, worker } = setUp();
    await queue.addBulk([{ name: 'a' }, { name: 'b' }]);
    worker.opts.limiter = { max: 1, duration: 60_000 };
    expect([(await worker.getNextJob('1')).name, await worker.getNextJob('2')]).toEqual([
      'a',
      undefined,
    ]);
  });

  it("has the marker, and a job's lock", async () => {
    const { queue, worker, client, key } = setUp();
    const { id } = await queue.add('a', {});
    expect(await client.zscore(key(KEY.marker), '0')).toBe('0');
    await worker.getNextJob('token');
    expect(await client.pttl(key(id) + LOCK_SUFFIX)).toBeGreaterThan(0);
  });

  it('has the reason of a job that stalls too often, which a worker reads from deferredFailure', async () => {
    const { queue, worker, client, key } = setUp(30);
    const { id } = await queue.add('a', {});
    await client.hset(key(id), FIELD.stalls, 1);
    await worker.getNextJob('token');
    await worker.startStalledCheckTimer();
    await eventually(() => queue.getWaitingCount());
    expect((await queue.getJob(id)).deferredFailure).toBe(STALLED_TEXT);
  });

  it('sees a cluster client connect through its startup nodes', async () => {
    const options = { lazyConnect: true, clusterRetryStrategy: null };
    const cluster = new Cluster([], options).on('error', () => {});
    startupNodesOf(cluster).push(place().connection);
    const tried = once(cluster, '+node');
    cluster.connect().catch(() => {});
    expect((await tried)[0].options.port).toBe(place().server.port);
    cluster.disconnect();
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
