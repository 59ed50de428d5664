import { Cluster } from 'ioredis';
import { expect, it, onTestFinished, vi } from 'vitest';
import { freePort } from '../../examples/redis/local-redis.js';
import { RedisUnreachableError } from '../../src/redis/index.js';
import { eventually, ownRedis, placeOn, waiting } from '../redis/support.js';
import { describeWith } from '../support/programs.js';
import { gate, range, track } from '../support/tools.js';

const SLOTS = [
  [0, 5460],
  [5461, 10_922],
  [10_923, 16_383],
];

/** Three masters on loopback, with no replicas. */
async function startCluster() {
  const nodes = [];
  for (const slots of SLOTS) {
    const bus = await freePort();
    const node = await ownRedis('--cluster-enabled', 'yes', '--cluster-port', String(bus));
    await node.client.call('CLUSTER', 'ADDSLOTSRANGE', ...slots);
    for (const { client } of nodes) {
      await client.call('CLUSTER', 'MEET', '127.0.0.1', node.server.port, bus);
    }
    nodes.push(node);
  }
  for (const { client } of nodes) {
    await eventually(async () => (await client.cluster('INFO')).includes('cluster_state:ok'));
  }
  return nodes;
}

/** A queue named `{b}`, whose slot the test can move from the first master to the second. */
async function movableQueue() {
  const nodes = await startCluster();
  const [from, to] = nodes;
  const connection = new Cluster([from.connection], { lazyConnect: true });
  const slot = await from.client.cluster('KEYSLOT', '{b}');
  const [fromId, toId] = await Promise.all([from, to].map(({ client }) => client.cluster('MYID')));
  const moveKeys = (keys) =>
    from.client.call('MIGRATE', '127.0.0.1', to.server.port, '', 0, 5000, 'KEYS', ...keys);
  const keysLeft = () => from.client.cluster('GETKEYSINSLOT', slot, 10_000);
  return {
    nodes,
    open: (options) => placeOn(from.server, '{b}').open({ connection, ...options }),
    /** Begins the move, and moves the keys that `which` accepts. */
    async beginMove(which) {
      await to.client.cluster('SETSLOT', slot, 'IMPORTING', fromId);
      await from.client.cluster('SETSLOT', slot, 'MIGRATING', toId);
      await moveKeys((await keysLeft()).filter(which));
    },
    async finishMove() {
      await moveKeys(await keysLeft());
      for (const { client } of [to, from]) await client.cluster('SETSLOT', slot, 'NODE', toId);
    },
  };
}

describeWith('redis-server', 'RedisQueue while its slot is moved', () => {
  it('gives a true count or an error, and is not idle', async () => {
    const { open, beginMove, finishMove } = await movableQueue();
    const [patient, hasty] = [20_000, 1000].map((unreachableAfter) => open({ unreachableAfter }));
    const failing = open({ handlers: () => JSON.parse('{') });
    await failing.submit('bad').catch(() => failing.close());
    await patient.pushAll(range(20));
    await eventually(() => hasty.size().catch(() => false));
    await beginMove((key) => /ttq-p-.*[0-4]$/.test(key));

    const [size, idle, pushed] = [
      patient.size(),
      patient.idle(),
      open({ unreachableAfter: 20_000 }).pushAll([20, 21]),
    ].map(track);
    await expect(hasty.size()).rejects.toThrow(RedisUnreachableError);
    expect(await patient.failed()).toMatchObject([{ message: 'bad' }]);
    await finishMove();
    expect((await size.done).value).toBeGreaterThanOrEqual(20);
    expect([(await pushed.done).state, await patient.size(), idle.state]).toEqual([
      'resolved',
      22,
      'pending',
    ]);
  });

  it('does not abort a handler whose lock is on the other node', async () => {
    const { nodes, open, beginMove, finishMove } = await movableQueue();
    const finished = gate();
    const handlers = vi.fn((_, { signal }) => finished.promise.then(() => signal.aborted));
    const queue = open({ handlers, stalledAfter: 8000, unreachableAfter: 20_000, onError() {} });
    const result = queue.submit(1);
    await eventually(() => handlers.mock.calls.length);
    await beginMove((key) => !key.endsWith(':lock'));
    // Only the renewal of a lock sends GET.
    await eventually(async () =>
      (await nodes[1].client.info('commandstats')).includes('cmdstat_get:'),
    );
    await finishMove();
    finished.open();
    expect(await result).toBe(false);
  });
});

describeWith('redis-server', 'RedisQueue on a Redis Cluster', () => {
  it.each(['up', 'frozen'])(
    'closes and lets the process end, with its master %s',
    async (state) => {
      const [{ server }] = await startCluster();
      const options = { onCluster: true, unreachableAfter: 3000 };
      const { child, said, exited } = placeOn(server, '{b}').spawn('closeOnRequest', options);
      await eventually(() => said.length > 0);
      if (state === 'frozen') server.signal('SIGSTOP');
      child.send('close');
      expect([await exited, said.at(-1)]).toEqual([0, 'closed']);
    },
  );

  it('runs a queue on each of three masters', async () => {
    const nodes = await startCluster();
    const connection = new Cluster([nodes[0].connection], { lazyConnect: true });
    onTestFinished(() => connection.disconnect());
    // These names hash to the first, the second and the third master.
    for (const [index, name] of ['{b}', '{c}', '{a}'].entries()) {
      const { open } = placeOn(nodes[index].server, name);
      const producer = open({ connection, maxSize: 5 });
      await producer.pushAll(range(5));
      expect(await producer.tryPush(5)).toBe(false);
      expect(await producer.accessQueue((view) => view.removeWhere((n) => n % 2))).toEqual([1, 3]);
      expect(await waiting(producer)).toEqual([0, 2, 4]);
      expect(await nodes[index].client.llen(`bull:${name}:wait`)).toBe(3);

      const seen = [];
      const handlers = (n) => (n === 'bad' ? Promise.reject(new Error('no')) : seen.push(n));
      const consumer = open({ connection, handlers });
      await open({ connection }).pushAll(range(50));
      expect(await producer.submit('last')).toBe(54);
      await expect(producer.submit('bad')).rejects.toThrow('no');
      await consumer.close();
      expect([await producer.retryFailed(), await producer.size()]).toEqual([1, 1]);
    }
  });
});
