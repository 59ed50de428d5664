import { nextTurn } from '../../common/event-loop.js';
import type { Feed } from '../../sources/feed.js';
import { MAX_BATCH_JOBS, type Store } from '../storage/store.js';
import type { Outbox, PendingWrite } from './outbox.js';

/** Reading of a batch stops at about this many bytes of JSON. */
const READ_AHEAD_BYTES = 2 ** 22;

/** Like `push` in a loop, but it reads a whole batch from the source when there is room for one. */
export async function pushInBatches(
  feed: Feed<unknown>,
  prepare: (message: unknown) => PendingWrite,
  outbox: Outbox,
  store: Store,
): Promise<void> {
  const isBounded = (): boolean => store.maxSize < Infinity;
  /** The batch being read. The `previous` one may still be in flight. */
  let batch: PendingWrite[] = [];
  let previous: PendingWrite[] = [];
  let size = 0;
  let room = isBounded() ? 1 : MAX_BATCH_JOBS;

  const send = (message: unknown): undefined => {
    const write = prepare(message);
    write.promise.catch((error) => {
      feed.abort(error);
      feed.lose(error, message);
    });
    outbox.send(write);
    size += write.job.size;
    batch.push(write);
  };
  const nextBatch = async (): Promise<void> => {
    if (isBounded()) {
      await batch.at(-1)?.promise;
      room = Math.min(await store.room(), MAX_BATCH_JOBS);
    } else {
      // The next batch is read and encoded while Redis is busy with this one.
      await previous.at(-1)?.promise;
      await new Promise<void>(nextTurn);
      room = MAX_BATCH_JOBS;
    }
    [previous, batch, size] = [batch, [], 0];
  };
  feed.signal.addEventListener('abort', () => {
    for (const write of [...previous, ...batch]) outbox.cancel(write, feed.signal.reason);
  });

  try {
    const isFull = (): boolean => batch.length >= room || size >= READ_AHEAD_BYTES;
    await feed.each(send, () => (isFull() ? nextBatch() : undefined));
  } finally {
    // The messages before an invalid one are still pushed.
    await (batch.at(-1) ?? previous.at(-1))?.promise;
  }
}
