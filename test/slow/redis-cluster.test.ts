/**
 * Three masters, each with a replica. A ledger follows every message through a fault of the master
 * that holds the queue.
 */
import { Cluster } from 'ioredis';
import { expect, it, onTestFinished } from 'vitest';
import { freePort } from '../../examples/redis/local-redis.js';
import { RedisUnreachableError } from '../../src/redis/index.js';
import { eventually, ownRedis, placeOn, QUICK_SYNC } from '../redis/support.js';
import { describeWith } from '../support/programs.js';
import { gate, range, root, succeed, track } from '../support/tools.js';

const NAME = '{ledger}';
/** Long enough that a busy machine does not look like a failed node. */
const NODE_TIMEOUT_MS = 3000;
/** These messages are delayed throughout, so the queue is never idle, and never smaller than this. */
const BACKLOG = 2000;
const WORKERS = 5;

const address = ({ server }) => `127.0.0.1:${server.port}`;

async function startCluster(redisCli) {
  const nodes = [];
  for (const _ of range(6)) {
    nodes.push(
      await ownRedis(
        ...['--cluster-enabled', 'yes', '--cluster-port', String(await freePort())],
        ...['--cluster-node-timeout', String(NODE_TIMEOUT_MS), ...QUICK_SYNC],
        // A replica may take over however long the failure took to be noticed.
        ...['--cluster-replica-validity-factor', '0'],
      ),
    );
  }
  for (const { client } of nodes) client.on('error', () => {});
  const options = ['--cluster-replicas', '1', '--cluster-yes'];
  await succeed(root, redisCli, '--cluster', 'create', ...nodes.map(address), ...options);
  const slot = await nodes[0].client.cluster('KEYSLOT', NAME);
  // A replica is elected only if every master knows it as one. It is listed once it has synced.
  const ranges = await eventually(async () => {
    const views = await Promise.all(nodes.map(({ client }) => client.cluster('SLOTS')));
    const states = await Promise.all(nodes.map(({ client }) => client.cluster('INFO')));
    const isWhole = views.every(
      (view) => view.length === 3 && view.every((each) => each.length === 4),
    );
    return isWhole && states.every((state) => state.includes('cluster_state:ok')) && views[0];
  });
  const masterOf = ([, , [, port]]) => nodes.find(({ server }) => server.port === port);
  const owned = ranges.find(([first, last]) => first <= slot && slot <= last);
  const otherMasters = ranges.filter((each) => each !== owned).map(masterOf);
  return { nodes, slot, master: masterOf(owned), otherMasters };
}

/** Redis replicates asynchronously, so a failover may lose what a replica has not yet received. */
async function replicate({ client }) {
  await client.set(`${NAME}:replicated`, Date.now());
  await eventually(() => client.wait(1, 1000));
}

const faults = {
  'is killed': ({ master }) => master.server.down(),
  freezes: async ({ master }) => master.server.signal('SIGSTOP'),
  /** The steps of `redis-cli --cluster reshard`, with a count and a push asked for at each. */
  async 'gives its slot to another'({ slot, master, otherMasters }, onStep) {
    const [target] = otherMasters;
    const [fromId, toId] = await Promise.all(
      [master, target].map(({ client }) => client.cluster('MYID')),
    );
    await target.client.cluster('SETSLOT', slot, 'IMPORTING', fromId);
    await master.client.cluster('SETSLOT', slot, 'MIGRATING', toId);
    for (;;) {
      const keys = await master.client.cluster('GETKEYSINSLOT', slot, 50);
      if (keys.length === 0) break;
      await master.client.call(
        'MIGRATE',
        '127.0.0.1',
        target.server.port,
        '',
        0,
        60_000,
        'KEYS',
        ...keys,
      );
      onStep();
    }
    for (const { client } of [target, master, otherMasters[1]])
      await client.cluster('SETSLOT', slot, 'NODE', toId);
  },
};

/** Repeats a call for as long as Redis is unreachable, as an application would. */
async function persist(call) {
  for (;;) {
    try {
      return await call();
    } catch (error) {
      if (!(error instanceof RedisUnreachableError)) throw error;
    }
  }
}

describeWith('redis-cli', 'a RedisQueue on a cluster with replicas', (redisCli) => {
  it.each(Object.keys(faults))(
    'accounts for every message when its master %s',
    { timeout: 180_000 },
    async (fault) => {
      const cluster = await startCluster(redisCli);
      // The only startup node is the one that fails.
      const connection = new Cluster([cluster.master.connection], {
        lazyConnect: true,
        scaleReads: 'slave',
      });
      onTestFinished(() => connection.disconnect());
      const open = (options) =>
        placeOn(cluster.master.server, NAME).open({ connection, stalledAfter: 6000, ...options });

      const ledger = { accepted: [], succeeded: new Set(), reported: [], sizes: [] };
      const faultBegan = gate();
      let held = 0;
      async function handlers(id) {
        if (id.startsWith('bad')) throw new Error('A real failure.');
        if (id.startsWith('held')) {
          held++;
          await faultBegan.promise;
        }
        ledger.succeeded.add(id);
        return id;
      }
      const onError = (_, id) => id === undefined || ledger.reported.push(id);
      for (const _ of range(2)) open({ handlers, onError, workers: WORKERS });
      const producer = open({ maxSize: 10 * BACKLOG });
      const ids = (kind, count) => range(count).map((n) => `${kind} ${n}`);
      async function push(id) {
        await persist(() => producer.push(id));
        ledger.accepted.push(id);
      }
      const count = () => persist(() => producer.size()).then((size) => ledger.sizes.push(size));

      await producer.pushAll(ids('backlog', BACKLOG), { delay: 3_600_000 });
      await producer.push('bad before');
      await Promise.all(ids('before', 100).map(push));
      await eventually(() => ledger.succeeded.size === 100 && ledger.reported.length === 1);
      await producer.failed();
      // A replica may be behind, so nothing is read from one, whatever `scaleReads` says.
      for (const { client } of cluster.nodes.filter((node) => node !== cluster.master)) {
        expect(await client.info('commandstats')).not.toMatch(/cmdstat_(hmget|zrange):calls=[1-9]/);
      }
      // Every worker is running a handler when the fault begins, and more messages wait.
      await Promise.all(ids('held', 2 * WORKERS).map(push));
      await eventually(() => held === 2 * WORKERS);
      await Promise.all(ids('waiting', 100).map(push));
      const watcher = open();
      await watcher.size();
      const idle = track(persist(() => watcher.idle()));
      await replicate(cluster.master);

      const during = [];
      function onStep() {
        faultBegan.open();
        during.push(count(), push(`during ${during.length}`));
      }
      await faults[fault](cluster, onStep);
      for (const _ of range(20)) onStep();
      await Promise.all(during);
      await Promise.all(ids('after', 100).map(push));
      await persist(() => producer.push('bad after'));
      // This opens the first connection for results, with the startup node gone.
      expect(await persist(() => producer.submit('submitted'))).toBe('submitted');
      await eventually(async () => {
        const { waiting, running } = await persist(() => producer.stats());
        return waiting <= BACKLOG && running === 0;
      });

      expect(ledger.accepted.filter((id) => !ledger.succeeded.has(id))).toEqual([]);
      const failed = new Set((await producer.failed()).map(({ message }) => message));
      expect([[...failed], [...new Set(ledger.reported)]]).toEqual(
        Array(2).fill(['bad before', 'bad after']),
      );
      expect([ledger.sizes.filter((size) => size < BACKLOG), idle.state]).toEqual([[], 'pending']);
      expect(await producer.accessQueue((view) => view.clear())).toEqual(
        expect.arrayContaining(ids('backlog', BACKLOG)),
      );
      expect((await idle.done).state).toBe('resolved');
    },
  );
});
