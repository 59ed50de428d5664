import { ThreadQueue } from 'typed-task-queue/threads';

/** Uses each kind of message between the queue and its threads, and returns what it saw. */
export async function exercise(spawn) {
  const queue = new ThreadQueue(spawn, { workers: 1, killAfter: 0, onError() {} });
  const bytes = Uint8Array.of(1, 2, 3);
  const progress = [];
  const onProgress = (date) => progress.push(date.getTime());
  const doubles = await queue.map(Array.from({ length: 1000 }, (_, n) => ({ type: 'double', n })));
  const seen = {
    sum: doubles.reduce((sum, n) => sum + n),
    flipped: [...(await queue.submit({ type: 'flip', bytes }, { transfer: [bytes.buffer] }))],
    left: bytes.length,
    relayed: await queue.submit({ type: 'relay', n: 4 }, { onProgress }),
    progress,
    error: await queue.submit({ type: 'raise' }).catch(({ name, code }) => [name, code]),
    stuck: await queue.submit({ type: 'spin' }, { timeout: 50 }).catch(({ name }) => name),
    replaced: await queue.submit({ type: 'double', n: 1 }),
  };
  await queue.close();
  return seen;
}
