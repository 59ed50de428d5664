/** What a managed Redis does to its clients. Every server here is the test's own, on loopback. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { RateLimitError } from 'bullmq';
import { Queue as Queue5 } from 'bullmq5';
import { Redis } from 'ioredis';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { freePort, LocalRedis } from '../../examples/redis/local-redis.js';
import { describeWith } from '../support/programs.js';
import { run, scratch } from '../support/tools.js';
import { eventually, ownRedis, proxyTo, QUICK_SYNC, replicaOf, waiting } from './support.js';

afterEach(() => vi.restoreAllMocks());

const echo = (n) => n;

function collect() {
  const errors = [];
  return { errors, onError: (error) => errors.push(error) };
}

/** How often the server refuses a command while it is asked 25 questions. A spin makes thousands. */
async function refusalsInAWhile(client, kind) {
  const read = async () =>
    Number((await client.info('errorstats')).match(`errorstat_${kind}:count=(\\d+)`)[1]);
  const before = await read();
  let looks = 0;
  await eventually(async () => (await read()) && ++looks >= 25);
  return (await read()) - before;
}

describeWith('redis-server', 'a RedisQueue in operation', () => {
  it('works for an ACL user who has no INFO', async () => {
    const { open, client, connection } = await ownRedis();
    await client.acl('SETUSER', 'app', 'on', '>secret', '~*', '&*', '+@all', '-@dangerous');
    const warn = vi.spyOn(console, 'warn');
    const { errors, onError } = collect();
    const queue = open({
      connection: { ...connection, username: 'app', password: 'secret' },
      handlers: echo,
      maxSize: 5,
      onError,
    });
    expect(await queue.submit(1, { delay: 10 })).toBe(1);
    expect([await waiting(queue), errors, warn.mock.calls]).toEqual([[], [], []]);
  });

  it('works over TLS', async () => {
    const [key, cert] = ['key.pem', 'cert.pem'].map((name) => join(scratch(), name));
    const subject = ['-subj', '/CN=localhost', '-addext', 'subjectAltName=IP:127.0.0.1'];
    await run('openssl', [
      'req',
      '-x509',
      '-newkey',
      'ec',
      '-pkeyopt',
      'ec_paramgen_curve:P-256',
      '-nodes',
      '-keyout',
      key,
      '-out',
      cert,
      ...subject,
    ]);
    const port = await freePort();
    const { open } = await ownRedis(
      '--tls-port',
      `${port}`,
      '--tls-cert-file',
      cert,
      '--tls-key-file',
      key,
      '--tls-auth-clients',
      'no',
    );
    const url = `rediss://127.0.0.1:${port}`;
    expect(
      await open({ connection: { url, tls: { ca: readFileSync(cert) } }, handlers: echo }).submit(
        1,
      ),
    ).toBe(1);
    await expect(open({ connection: url, unreachableAfter: 300 }).push(1)).rejects.toThrow(
      /self.signed/,
    );
  });

  it('accepts a push with maxSize after SCRIPT FLUSH', async () => {
    const { open, client } = await ownRedis();
    const queue = open({ maxSize: 3 });
    await queue.push(0);
    await client.script('FLUSH');
    await Promise.all([queue.push(1), queue.push(2, { delay: 60_000 })]);
    expect([await queue.tryPush(3), await waiting(queue)]).toEqual([false, [0, 1, 2]]);
  });

  it('goes on when the master behind its address is demoted', async () => {
    const first = await ownRedis(...QUICK_SYNC);
    const second = await replicaOf(first);
    const proxy = await proxyTo(first.server.port);
    const { errors, onError } = collect();
    const [consumer, producer] = [{ handlers: echo, onError }, {}].map((more) =>
      first.open({ connection: proxy.connection, ...more }),
    );
    expect(await producer.submit(1)).toBe(1);
    await second.client.replicaof('NO', 'ONE');
    proxy.target = second.server.port;
    await first.client.replicaof('127.0.0.1', second.server.port);
    expect([await producer.submit(2), await consumer.submit(3)]).toEqual([2, 3]);
    expect(errors.length).toBeLessThan(4);
  });

  it('backs off at maxmemory, reports once, and goes on afterwards', async () => {
    const { open, client } = await ownRedis();
    const producer = open();
    await producer.push(1);
    await client.config('SET', 'maxmemory', '1');
    await expect(producer.push(2)).rejects.toThrow('OOM');
    const { errors, onError } = collect();
    open({ handlers: echo, onError });
    await eventually(() => errors.length > 0);
    expect(await refusalsInAWhile(client, 'OOM')).toBeLessThan(50);
    await client.config('SET', 'maxmemory', '0');
    expect(await producer.submit(3)).toBe(3);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('OOM')]);
  });

  it('backs off on a replica, reports once, and goes on once that is promoted', async () => {
    const replica = await replicaOf(await ownRedis(...QUICK_SYNC));
    const { errors, onError } = collect();
    const queue = replica.open({ handlers: echo, onError });
    await expect(replica.open({ unreachableAfter: 300 }).push(0)).rejects.toThrow('READONLY');
    await eventually(() => errors.length > 0);
    expect(await refusalsInAWhile(replica.client, 'READONLY')).toBeLessThan(50);
    await replica.client.replicaof('NO', 'ONE');
    expect(await queue.submit(1)).toBe(1);
    expect(errors.map(({ message }) => message)).toEqual([expect.stringContaining('READONLY')]);
  });

  it('names a database that does not exist, and touches no other', async () => {
    const { open, server, client } = await ownRedis();
    await open().push('for database 0');
    const keys = await client.dbsize();
    const handlers = vi.fn();
    const { errors, onError } = collect();
    const queue = open({ connection: `${server.url}/99`, handlers, onError });
    await expect(queue.push(1)).rejects.toThrow('database 99');
    await eventually(() => errors.length > 0);
    expect([await client.dbsize(), handlers.mock.calls, errors[0].message]).toEqual([
      keys,
      [],
      expect.stringContaining('database 99'),
    ]);
  });

  it('warns once of an eviction policy', async () => {
    const { open } = await ownRedis('--maxmemory-policy', 'allkeys-lru');
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    await open().push(1);
    expect(warn.mock.calls).toEqual([[expect.stringContaining('allkeys-lru')]]);
    await open({ handlers: echo }).submit(2);
    expect(warn).toHaveBeenCalledTimes(2);
  });

  it('counts and shows the messages of a queue that BullMQ 5 has paused', async () => {
    const { open, name, connection } = await ownRedis();
    const queue = open({ maxSize: 2 });
    await queue.pushAll([1, 2]);
    const old = new Queue5(name, { connection });
    await old.pause().finally(() => old.close());
    expect([await queue.size(), await queue.tryPush(3), await waiting(queue)]).toEqual([
      2,
      false,
      [1, 2],
    ]);
    await expect(queue.idle({ timeout: 20 })).rejects.toThrow('Timed out');
  });

  it.each([
    ['by itself', async () => {}],
    [
      'with the help of a consumer, if the hash holds more',
      async ({ plainQueue, open }) => {
        await plainQueue().setGlobalConcurrency(5);
        open({ handlers: echo, unreachableAfter: 200 });
      },
    ],
  ])("leaves nothing of a killed holder's lock, %s", async (_, prepare) => {
    const place = await ownRedis();
    await prepare(place);
    const holder = place.spawn('hold', { stalledAfter: 200 });
    const max = () => place.client.hget(`bull:${place.name}:meta`, 'max');
    await eventually(max);
    await holder.kill();
    await eventually(async () => (await max()) === null);
    expect(await place.client.keys('*limiter')).toEqual([]);
  });

  it('brings an AggregateError whole', async () => {
    const { open } = await ownRedis();
    const queue = open({ handlers: () => Promise.any([Promise.reject(new TypeError('a'))]) });
    const error = await queue.submit(1).catch(echo);
    expect([error instanceof AggregateError, error.errors[0] instanceof TypeError]).toEqual([
      true,
      true,
    ]);
  });

  it("fails a handler that throws BullMQ's RateLimitError", async () => {
    const handlers = vi.fn(() => Promise.reject(new RateLimitError()));
    const result = (await ownRedis()).open({ handlers }).submit(1);
    await expect(result).rejects.toThrow('rateLimitExceeded');
    expect(handlers).toHaveBeenCalledTimes(1);
  });

  it('gives a retried message a fresh stall count', async () => {
    const { open, client, name } = await ownRedis();
    const consumer = open({ handlers: () => JSON.parse('{') });
    await consumer.submit(1).catch(echo);
    await consumer.close();
    const queue = open();
    const [{ id }] = await queue.failed();
    await client.hset(`bull:${name}:${id}`, 'stc', 6);
    await queue.retryFailed();
    expect(await client.hmget(`bull:${name}:${id}`, 'stc', 'atm')).toEqual([null, null]);
  });
});

describeWith('redis-sentinel', 'a RedisQueue under Sentinel', () => {
  it.each(['SIGKILL', 'SIGSTOP'])('goes on when the master gets %s', async (signal) => {
    const master = await ownRedis(...QUICK_SYNC);
    await replicaOf(master);
    const sentinel = await LocalRedis.watch(master.server);
    onTestFinished(() => sentinel.remove());
    const admin = new Redis({ host: '127.0.0.1', port: sentinel.port });
    onTestFinished(() => admin.disconnect());
    await eventually(async () => (await admin.call('SENTINEL', 'REPLICAS', 'main')).length > 0);

    const connection = { sentinels: [{ host: '127.0.0.1', port: sentinel.port }], name: 'main' };
    const { errors, onError } = collect();
    master.open({ connection, handlers: echo, onError, unreachableAfter: 400 });
    const producer = master.open({ connection, unreachableAfter: 400 });
    expect(await eventually(() => producer.submit(1).catch(() => false))).toBe(1);
    master.server.signal(signal);
    expect(await eventually(() => producer.submit(2).catch(() => false))).toBe(2);
    expect(errors.length).toBeGreaterThan(0);
    expect(errors.length).toBeLessThan(5);
  });
});
