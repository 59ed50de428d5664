import { Cluster } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../examples/redis/local-redis.js';
import { describeWith } from '../support/programs.js';
import { range } from '../support/tools.js';
import { eventually, ownRedis, placeOn, waiting } from './support.js';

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

describeWith('redis-server', 'RedisQueue on a Redis Cluster', () => {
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
