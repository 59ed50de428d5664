import { once } from 'node:events';
import { Writable } from 'node:stream';
import { finished } from 'node:stream/promises';
import { createQueue } from 'typed-task-queue';
import { contest } from '../harness/contest.js';
import { boundedFloor } from '../harness/floors.js';
import { BURST } from '../harness/ours.js';
import type { Row } from '../harness/row.js';
import { asyncHandlers, handleAsync, type Message } from '../harness/workload.js';

const ROOM = 1024;

const ours = contest(BURST, (messages) => {
  const queue = createQueue(asyncHandlers, { maxSize: ROOM });
  return async () => {
    for (let i = 0; i < messages.length; i++) await queue.push(messages[i] as Message);
    await queue.idle();
  };
});

const writable = contest(BURST, (messages) => async () => {
  const stream = new Writable({
    objectMode: true,
    highWaterMark: ROOM,
    write(message: Message, _, done) {
      handleAsync(message).then(() => done(), done);
    },
  });
  for (let i = 0; i < messages.length; i++) {
    if (!stream.write(messages[i])) await once(stream, 'drain');
  }
  await finished(stream.end());
});

const effect = contest(BURST, async (messages) => {
  const { Effect, Queue } = await import('effect');
  const program = Effect.gen(function* () {
    const queue = yield* Queue.bounded<Message>(ROOM);
    const produce = Effect.forEach(messages, (m) => Queue.offer(queue, m), { discard: true });
    const step = Effect.flatMap(Queue.take(queue), (m) => Effect.promise(() => handleAsync(m)));
    const consume = Effect.forEach(messages, () => step, { discard: true });
    yield* Effect.all([produce, consume], { concurrency: 2 });
  });
  return () => Effect.runPromise(program);
});

const webStream = contest(BURST, (messages) => async () => {
  const write = handleAsync as (message: Message) => Promise<never>;
  const writer = new WritableStream({ write }, { highWaterMark: ROOM }).getWriter();
  for (let i = 0; i < messages.length; i++) {
    await writer.ready;
    writer.write(messages[i]);
  }
  await writer.close();
});

const pQueue = contest(BURST, async (messages) => {
  const queue = new (await import('p-queue')).default({ concurrency: 1 });
  return async () => {
    for (const message of messages) {
      await queue.onSizeLessThan(ROOM);
      queue.add(() => handleAsync(message));
    }
    await queue.onIdle();
  };
});

export default [
  {
    name: 'bounded',
    ours,
    peers: [
      { name: 'Node Writable', measure: writable },
      { name: 'Effect Queue', measure: effect },
      { name: 'WritableStream', measure: webStream },
      { name: 'p-queue', measure: pQueue },
      { name: 'floor', measure: contest(BURST, boundedFloor) },
    ],
  },
] satisfies Row[];
