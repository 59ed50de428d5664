/** Messages whose callers await a result. */
import { createQueue } from 'typed-task-queue';
import { contest } from '../harness/contest.js';
import { submitFloor } from '../harness/floors.js';
import { BURST } from '../harness/ours.js';
import type { Measure, Row } from '../harness/row.js';
import { asyncHandlers, handleAsync, type Message } from '../harness/workload.js';

type Contestant = () => Promise<(message: Message) => Promise<unknown>>;

const WORKERS = 8;
const CALLERS = 64;

const ours: Contestant = async () => {
  const queue = createQueue(asyncHandlers, { workers: WORKERS });
  return (message) => queue.submit(message);
};

const henrygd: Contestant = async () => {
  const queue = (await import('@henrygd/queue')).newQueue(WORKERS);
  return (message) => queue.add(() => handleAsync(message));
};

const fastq: Contestant = async () => {
  const queue = (await import('fastq')).default.promise(handleAsync, WORKERS);
  return (message) => queue.push(message);
};

const pQueue: Contestant = async () => {
  const queue = new (await import('p-queue')).default({ concurrency: WORKERS });
  return (message) => queue.add(() => handleAsync(message));
};

function oneAfterAnother(contestant: Contestant): Measure {
  return contest(BURST, async (messages) => {
    const submit = await contestant();
    const call = async (_: unknown, first: number): Promise<void> => {
      for (let i = first; i < messages.length; i += CALLERS) await submit(messages[i] as Message);
    };
    return () => Promise.all(Array.from({ length: CALLERS }, call));
  });
}

function allAtOnce(contestant: Contestant): Measure {
  return contest(BURST / 2, async (messages) => {
    const submit = await contestant();
    return () => Promise.all(messages.map((message) => submit(message)));
  });
}

export default [
  {
    name: 'request',
    ours: oneAfterAnother(ours),
    peers: [
      { name: '@henrygd/queue', target: 0.75, measure: oneAfterAnother(henrygd) },
      { name: 'fastq, promises', target: 1.2, measure: oneAfterAnother(fastq) },
      { name: 'p-queue', measure: oneAfterAnother(pQueue) },
    ],
  },
  {
    name: 'submit',
    ours: allAtOnce(ours),
    peers: [
      { name: '@henrygd/queue', target: 0.85, measure: allAtOnce(henrygd) },
      { name: 'fastq, promises', measure: allAtOnce(fastq) },
      { name: 'p-queue', measure: allAtOnce(pQueue) },
      { name: 'floor', measure: contest(BURST / 2, submitFloor) },
    ],
  },
] satisfies Row[];
