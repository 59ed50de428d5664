/** Redis refuses the write that records a handler's outcome. */
import { Cluster } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../examples/redis/local-redis.js';
import { describeWith } from '../support/programs.js';
import { gate, range } from '../support/tools.js';
import { eventually, ownRedis, placeOn, proxyTo, QUICK_SYNC, replicaOf } from './support.js';

/** Shorter than the default `stalledAfter`, so a message that is left to stall fails the test. */
const SOON = { timeout: 10_000 };

/** A handler that waits until the test calls `finish`, and then returns `then(message, context)`. */
function heldHandler(then = (message) => message) {
  const finished = gate();
  const handlers = vi.fn(async (message, context) => {
    await finished.promise;
    return then(message, context);
  });
  const started = (count = 1) => eventually(() => handlers.mock.calls.length >= count);
  return { handlers, started, finish: finished.open };
}

/** A Redis that refuses every write from `refuse()` until a consumer has reported the refusal. */
async function refusingRedis() {
  const place = await ownRedis();
  const needReplicas = (count) => place.client.config('SET', 'min-replicas-to-write', count);
  return { ...place, refuse: () => needReplicas(1), onError: vi.fn(() => needReplicas(0)) };
}

/** A master behind an address that leads to its replica after `demote()`. */
async function demotableRedis() {
  const first = await ownRedis(...QUICK_SYNC);
  const second = await replicaOf(first);
  const proxy = await proxyTo(first.server.port);
  return {
    open: (options) => first.open({ connection: proxy.connection, ...options }),
    async demote() {
      await first.client.set('replicated', 1);
      await eventually(() => second.client.get('replicated'));
      await second.client.replicaof('NO', 'ONE');
      proxy.target = second.server.port;
      await first.client.replicaof('127.0.0.1', second.server.port);
    },
  };
}

describeWith('redis-server', 'a storage error', () => {
  it('fails no handler that returns after the master is demoted', async () => {
    const { open, demote } = await demotableRedis();
    const { handlers, started, finish } = heldHandler();
    const queue = open({ handlers, workers: 10, onError() {} });
    await queue.pushAll(range(10));
    await started(10);
    await demote();
    finish();
    await queue.idle(SOON);
    expect([await queue.failed(), handlers.mock.calls.length]).toEqual([[], 10]);
  });

  it('loses no completion when the master is demoted during close', async () => {
    const { open, demote } = await demotableRedis();
    const { handlers, started, finish } = heldHandler();
    const consumer = open({ handlers, onError() {} });
    await consumer.push(1);
    await started();
    const closed = consumer.close();
    await demote();
    finish();
    await closed;
    expect(await open().stats()).toMatchObject({ waiting: 0, running: 0, failed: 0 });
  });

  it('fails no handler that returns while the cluster is down', async () => {
    const node = await ownRedis(
      ...['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())],
      ...['--cluster-announce-ip', '127.0.0.1'],
    );
    await node.client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
    await eventually(async () => (await node.client.cluster('INFO')).includes('cluster_state:ok'));
    const connection = new Cluster([node.connection], { lazyConnect: true, maxRedirections: 1 });
    onTestFinished(() => connection.disconnect());
    const { handlers, started, finish } = heldHandler();
    const reported = gate();
    const queue = placeOn(node.server, '{a}').open({
      connection,
      handlers,
      onError: reported.open,
    });
    await queue.push(1);
    await started();
    // While any slot has no master, the cluster answers every command with CLUSTERDOWN.
    await node.client.cluster('DELSLOTS', 0);
    finish();
    await reported.promise;
    await node.client.cluster('ADDSLOTS', 0);
    await queue.idle(SOON);
    expect([await queue.failed(), handlers.mock.calls.length]).toEqual([[], 1]);
  });

  it('uses no attempt, and leaves the result of a submit whole', async () => {
    const { open, refuse, onError } = await refusingRedis();
    const { handlers, started, finish } = heldHandler();
    const result = open({ handlers, attempts: 3, onError }).submit(7n, SOON);
    await started();
    await refuse();
    finish();
    expect([await result, handlers.mock.calls.length]).toEqual([7n, 1]);
    expect(onError.mock.calls).toEqual([
      [expect.objectContaining({ message: expect.stringContaining('NOREPLICAS') }), undefined],
    ]);
  });

  it("keeps a handler's own failure, and does not run it again", async () => {
    const { open, refuse, onError, plainQueue } = await refusingRedis();
    const { handlers, started, finish } = heldHandler(() => Promise.reject(new Error('mine')));
    const queue = open({ handlers, onError });
    await queue.push(1);
    await started();
    await refuse();
    finish();
    await queue.idle(SOON);
    expect(await queue.failed()).toMatchObject([{ attempts: 1, error: { message: 'mine' } }]);
    expect(handlers).toHaveBeenCalledTimes(1);
    expect((await plainQueue().getFailed())[0].stacktrace).toHaveLength(1);
  });

  it('does not fail a message that close puts back', async () => {
    const { open, refuse, client } = await refusingRedis();
    const { handlers, started, finish } = heldHandler((_, context) => context.submit('follow-up'));
    const consumer = open({ handlers });
    await consumer.push(1);
    await started();
    const closed = consumer.close();
    await refuse();
    finish();
    await eventually(async () => (await client.info('errorstats')).includes('NOREPLICAS'));
    await client.config('SET', 'min-replicas-to-write', 0);
    await closed;
    expect(await open().stats()).toMatchObject({ waiting: 1, running: 0, failed: 0 });
  });

  it('lets close return if it lasts, and leaves the message to another consumer', async () => {
    const { open, refuse, client } = await refusingRedis();
    const { handlers, started, finish } = heldHandler();
    const consumer = open({ handlers, unreachableAfter: 500, stalledAfter: 1000, onError() {} });
    await consumer.push(1);
    await started();
    await refuse();
    finish();
    await consumer.close(SOON);
    await client.config('SET', 'min-replicas-to-write', 0);
    const next = open({ handlers, stalledAfter: 200 });
    await next.idle(SOON);
    expect([await next.failed(), handlers.mock.calls.length]).toEqual([[], 2]);
  });
});
