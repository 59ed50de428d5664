import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';
import { type Measure, type Row, timed } from '../harness/row.js';
import { checksumOf, type Message, makeMessages } from '../harness/workload.js';
import type worker from '../threads/ours.js';
import type { Burn } from '../threads/work.js';

type Submit = (message: Message | Burn) => Promise<number>;
type Pool = () => Promise<Submit>;

const THREADS = 2;
const IN_FLIGHT = 2048;
const fileOf = (name: string): URL => new URL(`../threads/${name}.js`, import.meta.url);
const peerOptions = { filename: fileOf('work').href, minThreads: THREADS, maxThreads: THREADS };

const ours: Pool = async () => {
  const queue = new ThreadQueue<typeof worker>(fileOf('ours'), { workers: THREADS });
  return (message) => queue.submit(message);
};

const piscina: Pool = async () => {
  const pool = new (await import('piscina')).Piscina(peerOptions);
  return (message) => pool.run(message);
};

const tinypool: Pool = async () => {
  const pool = new (await import('tinypool')).Tinypool(peerOptions);
  return (message) => pool.run(message);
};

/**
 * By default it posts each task at once. With its task queue, an idle thread can steal work. That
 * queue stalls in 4.4.5 when it steals with one task to a thread, so it is given two.
 */
const poolifier =
  (enableTasksQueue: boolean): Pool =>
  async () => {
    const { FixedThreadPool } = await import('poolifier');
    const file = fileURLToPath(fileOf('poolifier'));
    const pool = new FixedThreadPool<Message | Burn, number>(THREADS, file, {
      enableTasksQueue,
      tasksQueueOptions: { concurrency: 2 },
    });
    return (message) => pool.execute(message);
  };

interface Load {
  messages: (Message | Burn)[];
  expected: number;
  inFlight: number;
}

/** Keeps `inFlight` submits going until the messages run out. */
function through(pool: Pool, makeLoad: () => Load): Measure {
  return async () => {
    const { messages, expected, inFlight } = makeLoad();
    const submit = await pool();
    const round = async (): Promise<number> => {
      let next = 0;
      let sum = 0;
      const lane = async (): Promise<void> => {
        for (let message = messages[next++]; message; message = messages[next++]) {
          const result = await submit(message);
          sum += result;
        }
      };
      await Promise.all(Array.from({ length: inFlight }, lane));
      return sum;
    };
    return timed({ messages: messages.length, expected, round });
  };
}

const tiny = (count: number, inFlight: number) => (): Load => {
  const messages = makeMessages(count);
  return { messages, expected: checksumOf(messages), inFlight };
};

const burns = (count: number, msOf: (n: number) => number) => (): Load => ({
  messages: Array.from({ length: count }, (_, n) => ({ type: 'burn', ms: msOf(n), n })),
  expected: (count * (count - 1)) / 2,
  inFlight: count,
});

const byHand: Measure = async () => {
  const messages = makeMessages(16_384);
  const workers = Array.from({ length: THREADS }, () => new Worker(fileOf('by-hand')));
  const round = async (): Promise<number> => {
    let next = 0;
    let sum = 0;
    const feed = async (thread: Worker): Promise<void> => {
      while (next < messages.length) {
        thread.postMessage(messages.slice(next, next + IN_FLIGHT / THREADS));
        next += IN_FLIGHT / THREADS;
        const [results] = (await once(thread, 'message')) as [number[]];
        for (const result of results) sum += result;
      }
    };
    await Promise.all(workers.map(feed));
    return sum;
  };
  return timed({ messages: messages.length, expected: checksumOf(messages), round });
};

function cpuRow(name: string, load: () => Load): Row {
  const peers = [
    { name: 'piscina', measure: through(piscina, load) },
    { name: 'poolifier', measure: through(poolifier(false), load) },
    { name: 'poolifier, with its task queue', measure: through(poolifier(true), load) },
  ];
  return { name, ours: through(ours, load), peers };
}

function oneWay(shared: boolean): Measure {
  return async () => {
    const messages = makeMessages(65_536);
    const queue = new SharedQueue<Message>({ maxSize: 1024, maxMessageBytes: 64 });
    const workerData = { count: messages.length, buffer: shared ? queue.buffer : undefined };
    const consumer = new Worker(fileOf('consumer'), { workerData });
    const round = async (): Promise<number> => {
      if (shared) for (const message of messages) queue.pushSync(message);
      else for (const message of messages) consumer.postMessage(message);
      return (await once(consumer, 'message'))[0];
    };
    return timed({ messages: messages.length, expected: checksumOf(messages), round });
  };
}

const flood = tiny(16_384, IN_FLIGHT);

export default [
  {
    name: 'threads',
    ours: through(ours, flood),
    peers: [
      { name: 'piscina', measure: through(piscina, flood) },
      { name: 'tinypool', measure: through(tinypool, flood) },
      { name: 'poolifier', measure: through(poolifier(false), flood) },
      { name: 'postMessage, batched by hand', measure: byHand },
    ],
  },
  cpuRow(
    'cpu/1ms',
    burns(400, () => 1),
  ),
  cpuRow(
    'cpu/mixed',
    burns(200, (n) => (n % 20 === 7 ? 50 : 1)),
  ),
  cpuRow('cpu/round-trip', tiny(2000, 1)),
  {
    name: 'shared',
    ours: oneWay(true),
    peers: [{ name: 'one postMessage each', measure: oneWay(false) }],
  },
] satisfies Row[];
