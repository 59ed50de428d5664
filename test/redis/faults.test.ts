import { randomUUID } from 'node:crypto';
import { Redis } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../examples/redis/local-redis.js';
import { RedisUnreachableError } from '../../src/redis/index.js';
import { describeWith } from '../support/programs.js';
import { gate, range, track } from '../support/tools.js';
import { aborted, eventually, ownRedis, placeOn, waiting } from './support.js';

const distinct = (numbers) => [...new Set(numbers)].sort((a, b) => a - b);

describeWith('redis-server', 'RedisQueue under faults', () => {
  it('gives the messages of a consumer killed in mid-run to another', async () => {
    const { open, spawn } = await ownRedis();
    const producer = open();
    const results = Promise.all(range(60).map((n) => producer.submit(n)));
    const doomed = spawn('consume', { workers: 4, hangAt: 20, stalledAfter: 500 });
    await eventually(() => doomed.said.filter((said) => 'hung' in said).length === 4);
    await doomed.kill();
    const heir = spawn('consume', { workers: 4, stalledAfter: 500 });
    expect(await results).toEqual(range(60).map((n) => n * 2));
    await heir.kill();
    expect(heir.said.map(({ done }) => done)).toEqual(expect.arrayContaining([20, 21, 22, 23]));
    expect(await producer.stats()).toMatchObject({ waiting: 0, running: 0, failed: 0 });
  });

  it.each([Infinity, 40])(
    'loses nothing when Redis is killed, with maxSize %d',
    async (maxSize) => {
      const { open, server } = await ownRedis('--appendonly', 'yes', '--appendfsync', 'always');
      const seen = [];
      const halfway = gate();
      open({
        workers: 4,
        stalledAfter: 600,
        onError() {},
        handlers(n) {
          if (seen.push(n) === 50) halfway.open();
          return n;
        },
      });
      const producer = open({ maxSize, unreachableAfter: 30_000 });
      const work = Promise.all(
        range(4).map(async (lane) => {
          for (const n of range(40)) await producer.push(lane * 40 + n);
        }),
      );
      const answer = producer.submit(160, { delay: 300 });
      await halfway.promise;
      await server.down();
      const duringOutage = producer.push(161);
      await server.up();
      await Promise.all([work, duringOutage]);
      expect(await answer).toBe(160);
      await producer.idle();
      expect(distinct(seen)).toEqual(range(162));
    },
  );

  it('holds one maxSize against four producer processes', async () => {
    const { open, spawn, client, name } = await ownRedis();
    const producers = range(4).map((p) =>
      spawn('produce', { maxSize: 5, from: p * 45, count: 45 }),
    );
    const seen = [];
    const sizes = [];
    const consumer = open({
      async handlers(n) {
        seen.push(n);
        sizes.push(await client.llen(`bull:${name}:wait`));
      },
    });
    await consumer.pause();
    await eventually(async () => (await consumer.size()) >= 5);
    sizes.push(await consumer.size());
    await consumer.resume();
    expect(await Promise.all(producers.map(({ exited }) => exited))).toEqual([0, 0, 0, 0]);
    await consumer.idle();
    expect(Math.max(...sizes)).toBe(5);
    expect(seen.toSorted((a, b) => a - b)).toEqual(range(180));
  });

  it('goes on after a caller is killed inside accessQueue', async () => {
    const { open, spawn } = await ownRedis();
    const holder = spawn('hold', { stalledAfter: 500 });
    await eventually(() => holder.said.includes('locked'));
    await holder.kill();
    const queue = open({ handlers: (n) => n + 1 });
    expect(await queue.submit(1)).toBe(2);
    expect(await waiting(queue)).toEqual([]);
  });

  it('aborts the signal of a handler whose message has gone to another consumer', async () => {
    const { open, client, name } = await ownRedis();
    const reasons = [];
    const queue = open({
      stalledAfter: 400,
      onError() {},
      async handlers(_, { signal }) {
        if (reasons.length > 0) return 'second try';
        await client.del(await client.keys(`bull:${name}:*:lock`));
        await aborted(signal);
        reasons.push(signal.reason.message);
      },
    });
    expect(await queue.submit(1)).toBe('second try');
    expect(reasons).toEqual([expect.stringContaining('goes to another')]);
  });

  it('never sends a push that failed during an outage, and works again after it', async () => {
    const { open, server } = await ownRedis('--appendonly', 'yes', '--appendfsync', 'always');
    const queue = open({ unreachableAfter: 1000 });
    const accepted = track(queue.submit('accepted'));
    await eventually(async () => (await queue.size()) === 1);
    await server.down();
    await expect(queue.push('lost')).rejects.toThrow(RedisUnreachableError);
    expect((await accepted.done).value.message).toContain('may still run');
    await server.up();
    await eventually(() => queue.size().catch(() => false));
    await queue.push('after');
    expect(await waiting(queue)).toEqual(['accepted', 'after']);
  });

  it('goes on as soon as Redis has loaded its data, whatever time it had estimated', async () => {
    const slowly = ['--key-load-delay', '20000', '--loading-process-events-interval-bytes', '1024'];
    const { open, server, client, connection } = await ownRedis(...slowly);
    await client.mset(
      range(3000).flatMap((n) => [`key${n}`, randomUUID().repeat(5) + randomUUID()]),
    );
    await client.save();
    client.disconnect();
    await server.down();
    const loaded = server.up();
    const admin = new Redis({ ...connection, enableReadyCheck: false, maxRetriesPerRequest: null });
    onTestFinished(() => admin.disconnect());
    admin.on('error', () => {});
    await eventually(async () => /loading_eta_seconds:\d\d/.test(await admin.info()));
    const size = track(open({ unreachableAfter: 8000 }).size());
    await eventually(async () => (await admin.client('LIST')).match(/cmd=info/));
    await admin.config('SET', 'key-load-delay', '0');
    await loaded;
    expect(await size.done).toMatchObject({ state: 'resolved', value: 0 });
  });

  it('starts to consume when Redis comes up later', async () => {
    const { open, server } = await ownRedis();
    await server.down();
    const reported = gate();
    const queue = open({
      handlers: (n) => n + 1,
      onError: reported.open,
      unreachableAfter: 30_000,
    });
    const result = queue.submit(1);
    expect((await reported.promise).code).toBe('ECONNREFUSED');
    await server.up();
    expect(await result).toBe(2);
  });

  it('fails a push to a Redis that has frozen, and says that it may have arrived', async () => {
    const { open, server } = await ownRedis();
    const queue = open({ unreachableAfter: 500 });
    await eventually(() => queue.tryPush(0).catch(() => false));
    server.signal('SIGSTOP');
    await expect(queue.push(1)).rejects.toThrow(/did not answer.*may have arrived/);
  });

  it('names a wrong password as the cause, without showing it', async () => {
    const { open, server } = await ownRedis('--requirepass', 'right');
    const at = (password) => `redis://:${password}@127.0.0.1:${server.port}`;
    const { value } = await track(
      open({ connection: at('hunter2'), unreachableAfter: 1000 }).size(),
    ).done;
    expect(value.message).toContain('WRONGPASS');
    expect(JSON.stringify([value.message, value.cause])).not.toContain('hunter2');
    expect(await open({ connection: at('right') }).size()).toBe(0);
  });

  it.each([Infinity, 5])(
    'passes on that Redis is out of memory, with maxSize %d',
    async (maxSize) => {
      const { open } = await ownRedis('--maxmemory', '1');
      await expect(open({ maxSize }).push(1)).rejects.toThrow('OOM');
    },
  );

  it.each(['up', 'killed', 'frozen'])(
    'closes and lets the process end, with Redis %s',
    async (state) => {
      const { spawn, server } = await ownRedis();
      const { child, said, exited } = spawn('closeOnRequest', { unreachableAfter: 1500 });
      await eventually(() => said.length > 0);
      if (state === 'killed') await server.down();
      if (state === 'frozen') server.signal('SIGSTOP');
      child.send('close');
      expect([await exited, said]).toEqual([0, [1, 'closed']]);
    },
  );

  it('closes and lets the process end after an outage in which BullMQ began to reconnect', async () => {
    const { spawn, server } = await ownRedis();
    // BullMQ gives up on a blocking read, and reconnects by itself, after six seconds.
    const { child, said, exited } = spawn('closeOnRequest', { unreachableAfter: 6500 });
    await eventually(() => said.length > 0);
    await server.down();
    child.send('fail first');
    expect([await exited, said]).toEqual([0, [1, 'closed']]);
  });
});

it('fails every call with the cause when Redis is unreachable from the start', async () => {
  const port = await freePort();
  const reported = [];
  const queue = placeOn({ port }).open({
    unreachableAfter: 500,
    handlers() {},
    onError: (...report) => reported.push(report),
  });
  const calls = [
    ...['push', 'tryPush', 'submit', 'pushAll'].map((call) => queue[call]([1])),
    ...['size', 'stats', 'idle', 'pause', 'resume', 'failed', 'retryFailed'].map((call) =>
      queue[call](),
    ),
    queue.accessQueue(() => {}),
  ].map(track);
  for (const { done } of calls) {
    const { value } = await done;
    expect(value).toBeInstanceOf(RedisUnreachableError);
    expect(value.message).toContain(`500 ms (connect ECONNREFUSED 127.0.0.1:${port})`);
  }
  expect(calls[0].value).toMatchObject({ item: [1], message: expect.stringContaining('not sent') });
  await expect(queue.push(1, { timeout: 1 })).rejects.toThrow('Timed out after 1 ms');
  expect(reported).toEqual([[expect.objectContaining({ code: 'ECONNREFUSED' }), undefined]]);
});

it('closes and lets the process end when Redis was never there', async () => {
  const { spawn } = placeOn({ port: await freePort() });
  const { child, said, exited } = spawn('closeOnRequest', { unreachableAfter: 200 });
  await eventually(() => said.length > 0);
  child.send('close');
  expect([await exited, said]).toEqual([0, ['RedisUnreachableError', 'closed']]);
});
