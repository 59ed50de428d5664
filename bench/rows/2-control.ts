/** The row `async8` with one more option, against a peer that has the same feature. */
import { type Container, createQueue, PriorityHeap, type QueueOptions } from 'typed-task-queue';
import { contest } from '../harness/contest.js';
import { BURST, burst } from '../harness/ours.js';
import type { Measure, Row } from '../harness/row.js';
import { asyncHandlers, handleAsync, type Message } from '../harness/workload.js';

type Options = QueueOptions<Container, Message>;

const WORKERS = 8;

/** What a middleware or an observer counts. */
let calls = 0;

function async8(options: Options, callsForEach = 0, observe = false): Measure {
  return contest(BURST, (messages) => {
    const queue = createQueue(asyncHandlers, { ...options, workers: WORKERS });
    if (observe) queue.observe(() => void calls++);
    const round = burst(queue, messages);
    return async () => {
      calls = 0;
      await round();
      if (calls !== callsForEach * BURST) throw new Error(`There were ${calls} calls.`);
    };
  });
}

const priority = ({ type }: Message): number => (type === 'hit' ? 1 : 0);

let pushes = 0;
/** 1,024 keys in turn, so that a burst has 64 messages for each. */
const key = (): number => pushes++ & 1023;

/** A limit that is never reached, or the row would measure the limit. */
const rateLimit = { count: 1e9, per: 1000 };

const priorityQueue = contest(BURST, async (messages) => {
  const { default: async } = await import('async');
  const queue = async.priorityQueue<Message>((message, done) => {
    handleAsync(message).then(() => done(), done);
  }, WORKERS);
  return () => {
    // It serves the lowest number first.
    for (const message of messages) queue.push(message, 1 - priority(message), () => {});
    return queue.drain();
  };
});

/** It has no limit on workers, which spares it work. */
const asyncLock = contest(BURST, async (messages) => {
  const lock = new (await import('async-lock')).default({ maxPending: Infinity });
  return () =>
    Promise.all(messages.map((message) => lock.acquire(`${key()}`, () => handleAsync(message))));
});

const pQueue = contest(BURST, async (messages) => {
  const options = { concurrency: WORKERS, intervalCap: rateLimit.count, interval: rateLimit.per };
  const queue = new (await import('p-queue')).default(options);
  return () => {
    for (const message of messages) queue.add(() => handleAsync(message));
    return queue.onIdle();
  };
});

const plain = { name: 'ours at async8', measure: async8({}) };

const countCall: NonNullable<Options['use']>[number] = (_message, _context, next) => {
  calls++;
  return next();
};

export default [
  {
    name: 'control/priority',
    ours: async8({ container: new PriorityHeap(), priority }),
    peers: [{ name: 'async.priorityQueue', target: 1, measure: priorityQueue }],
  },
  {
    name: 'control/key',
    ours: async8({ key }),
    peers: [{ name: 'async-lock', target: 1, measure: asyncLock }],
  },
  {
    name: 'control/rate',
    ours: async8({ rateLimit }),
    peers: [{ name: 'p-queue', target: 1, measure: pQueue }],
  },
  { name: 'control/per-type', ours: async8({ perType: { hit: { workers: 2 } } }), peers: [plain] },
  { name: 'use', ours: async8({ use: [countCall] }, 1), peers: [plain] },
  { name: 'observe', ours: async8({}, 3, true), peers: [plain] },
] satisfies Row[];
