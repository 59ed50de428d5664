import { createQueue } from 'typed-task-queue';
import { contest } from '../harness/contest.js';
import { asyncFloor, burstFloor } from '../harness/floors.js';
import { BURST, burst } from '../harness/ours.js';
import { effectBurst, fastqCallbacks, fastqPromises, pQueue } from '../harness/peers.js';
import type { Row } from '../harness/row.js';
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

export default [
  {
    name: 'burst',
    ours: contest(BURST, (messages) => burst(createQueue(handlers), messages)),
    peers: [
      { name: 'Effect Queue', measure: contest(BURST, effectBurst(handle)) },
      { name: 'fastq, promises', measure: contest(BURST, fastqPromises(handle, 1)) },
      { name: 'p-queue', measure: contest(BURST, pQueue(handle, 1)) },
      { name: 'floor', measure: contest(BURST, burstFloor) },
    ],
  },
  {
    name: 'async8',
    ours: contest(BURST, (messages) => burst(createQueue(asyncHandlers, { workers: 8 }), messages)),
    peers: [
      {
        name: 'fastq, callbacks',
        measure: contest(BURST, fastqCallbacks(handleAsync, 8)),
      },
      { name: 'async.queue', measure: asyncQueue },
      { name: 'p-queue', measure: contest(BURST, pQueue(handleAsync, 8)) },
      { name: 'floor', measure: contest(BURST, asyncFloor) },
    ],
  },
] satisfies Row[];
