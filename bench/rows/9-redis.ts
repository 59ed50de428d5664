import { fork, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { pathToFileURL } from 'node:url';
import { type Measure, median, type Row } from '../harness/row.js';
import { checksumOf, type Message, makeMessages } from '../harness/workload.js';

const MESSAGES = 20_000;
const WARM_UP = 3000;
/** A round takes seconds, so no further one starts after this many milliseconds. */
const BUDGET = 6000;
/** BullMQ's `addBulk` is faster in pieces of this size than in one call. */
const BULK = 1000;

type Way = 'push' | 'bulk';
/** Connects, and returns a function that sends the messages and waits until all are handled. */
type Producer = (
  connection: { host: string; port: number },
  way: Way,
) => Promise<(messages: Message[]) => Promise<void>>;

const ours: Producer = async (connection, way) => {
  const { RedisQueue } = await import('typed-task-queue/redis');
  const queue = new RedisQueue<Message>('bench', { connection });
  return async (messages) => {
    if (way === 'bulk') await queue.pushAll(messages);
    else for (const message of messages) await queue.push(message);
    await queue.idle();
  };
};

const bullmq: Producer = async (connection, way) => {
  const { Queue } = await import('bullmq');
  const queue = new Queue('bench', { connection, defaultJobOptions: { removeOnComplete: true } });
  queue.on('error', () => {});
  return async (messages) => {
    if (way === 'push') for (const message of messages) await queue.add(message.type, message);
    else {
      for (let at = 0; at < messages.length; at += BULK) {
        await queue.addBulk(
          messages.slice(at, at + BULK).map((data) => ({ name: data.type, data })),
        );
      }
    }
    while ((await queue.getJobCountByTypes('waiting', 'active')) > 0) await sleep(10);
  };
};

/** The example's launcher is not among the files that the harness compiles. */
async function startRedis() {
  const { tsImport } = await import('tsx/esm/api');
  const launcher: typeof import('../../examples/redis/local-redis.js') = await tsImport(
    pathToFileURL('examples/redis/local-redis.ts').href,
    import.meta.url,
  );
  return launcher.LocalRedis.start();
}

/** One Redis, two consumer processes, and this process as the producer. */
function onRedis(side: 'ours' | 'bullmq', way: Way): Measure {
  return async () => {
    const redis = await startRedis();
    const script = new URL('../redis/consumer.js', import.meta.url);
    const consumers = [0, 1].map(() => fork(script, [side, String(redis.port)]));
    const answers = () => Promise.all(consumers.map((consumer) => once(consumer, 'message')));
    try {
      await answers();
      const send = await { ours, bullmq }[side]({ host: '127.0.0.1', port: redis.port }, way);
      const round = async (messages: Message[]): Promise<number> => {
        const start = performance.now();
        await send(messages);
        const cost = ((performance.now() - start) * 1e6) / messages.length;
        for (const consumer of consumers) consumer.send('checksum');
        const checksum = (await answers()).reduce((sum, [part]) => sum + part, 0);
        const expected = checksumOf(messages);
        if (checksum !== expected) throw new Error(`The checksum is ${checksum}, not ${expected}.`);
        return cost;
      };
      await round(makeMessages(WARM_UP));
      const messages = makeMessages(MESSAGES);
      const costs: number[] = [];
      const until = performance.now() + BUDGET;
      while (performance.now() < until) costs.push(await round(messages));
      return median(costs);
    } finally {
      await Promise.all(consumers.map((consumer) => consumer.kill() && once(consumer, 'exit')));
      await redis.remove();
    }
  };
}

const row = (way: Way, peer: string): Row => ({
  name: `redis/${way}`,
  ours: onRedis('ours', way),
  peers: [{ name: peer, measure: onRedis('bullmq', way) }],
});

const installed = spawnSync('redis-server', ['--version']).status === 0;

if (!installed) console.error('The redis rows are left out: redis-server is not on PATH.');

export default installed ? [row('push', 'BullMQ add'), row('bulk', 'BullMQ addBulk')] : [];
