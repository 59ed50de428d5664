import { createQueue } from 'typed-task-queue';
import { heapBytes, type Measure, type Row } from '../harness/row.js';
import {
  checksumOf,
  handle,
  handlers,
  type Message,
  makeMessages,
  takeChecksum,
} from '../harness/workload.js';

const COUNT = 200_000;

interface Paused {
  push(message: Message): unknown;
  /** Resumes, and resolves when every message is handled. */
  finish(): Promise<unknown>;
}

/** The heap that the queue adds for each waiting message. The messages themselves do not count. */
function heapForEach(setup: () => Promise<Paused>): Measure {
  return async () => {
    const messages = makeMessages(COUNT);
    const queue = await setup();
    const before = heapBytes();
    for (const message of messages) queue.push(message);
    const bytes = heapBytes() - before;
    await queue.finish();
    if (takeChecksum() !== checksumOf(messages)) throw new Error('A wrong checksum.');
    return bytes / COUNT;
  };
}

const ours = heapForEach(async () => {
  const queue = createQueue(handlers);
  queue.pause();
  return { push: (message) => queue.tryPush(message), finish: () => queue.close() };
});

const fastq = heapForEach(async () => {
  const queue = (await import('fastq')).default((message: Message, done: (error: null) => void) => {
    handle(message);
    queueMicrotask(() => done(null));
  }, 1);
  queue.pause();
  const finish = (): Promise<void> =>
    new Promise((resolve) => {
      queue.drain = resolve;
      queue.resume();
    });
  return { push: (message) => queue.push(message), finish };
});

const pQueue = heapForEach(async () => {
  const queue = new (await import('p-queue')).default({ concurrency: 1, autoStart: false });
  return { push: (m) => queue.add(() => handle(m)), finish: () => queue.start().onIdle() };
});

export default [
  {
    name: 'memory',
    unit: 'B',
    ours,
    atMost: 16,
    peers: [
      { name: 'fastq', measure: fastq },
      { name: 'p-queue', measure: pQueue },
    ],
  },
] satisfies Row[];
