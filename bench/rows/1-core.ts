import { createQueue } from 'typed-task-queue';
import { contest } from '../harness/contest.js';
import { asyncFloor, burstFloor, submitFloor } from '../harness/floors.js';
import { BURST, burst } from '../harness/ours.js';
import { effectBurst, fastqCallbacks, fastqPromises, pQueue } from '../harness/peers.js';
import type { Measure, Row } from '../harness/row.js';
import { asyncHandlers, handle, handleAsync, handlers, type Message } from '../harness/workload.js';

const asyncQueue = contest(BURST, async (messages) => {
  const { default: async } = await import('async');
  const queue = async.queue<Message>((message, done) => {
    handleAsync(message).then(() => done(), done);
  }, 8);
  return () => {
    for (const message of messages) queue.push(message, () => {});
    return queue.drain();
  };
});

function submits(setup: () => Promise<(message: Message) => Promise<unknown>>): Measure {
  return contest(BURST / 2, async (messages) => {
    const submit = await setup();
    return () => Promise.all(messages.map((message) => submit(message)));
  });
}

export default [
  {
    name: 'burst',
    ours: contest(BURST, (messages) => burst(createQueue(handlers), messages)),
    peers: [
      { name: 'Effect Queue', target: 2, measure: contest(BURST, effectBurst(handle)) },
      { name: 'fastq, promises', target: 50, measure: contest(BURST, fastqPromises(handle, 1)) },
      { name: 'p-queue', target: 100, measure: contest(BURST, pQueue(handle, 1)) },
      { name: 'floor', measure: contest(BURST, burstFloor) },
    ],
  },
  {
    name: 'async8',
    ours: contest(BURST, (messages) => burst(createQueue(asyncHandlers, { workers: 8 }), messages)),
    peers: [
      {
        name: 'fastq, callbacks',
        target: 1,
        measure: contest(BURST, fastqCallbacks(handleAsync, 8)),
      },
      { name: 'async.queue', target: 15, measure: asyncQueue },
      { name: 'p-queue', target: 50, measure: contest(BURST, pQueue(handleAsync, 8)) },
      { name: 'floor', measure: contest(BURST, asyncFloor) },
    ],
  },
  {
    name: 'submit',
    ours: submits(async () => {
      const queue = createQueue(asyncHandlers, { workers: 8 });
      return (message) => queue.submit(message);
    }),
    peers: [
      {
        name: 'fastq, promises',
        target: 2,
        measure: submits(async () => {
          const queue = (await import('fastq')).default.promise(handleAsync, 8);
          return (message) => queue.push(message);
        }),
      },
      {
        name: 'p-queue',
        target: 8,
        measure: submits(async () => {
          const queue = new (await import('p-queue')).default({ concurrency: 8 });
          return (message) => queue.add(() => handleAsync(message));
        }),
      },
      { name: 'floor', measure: contest(BURST / 2, submitFloor) },
    ],
  },
] satisfies Row[];
