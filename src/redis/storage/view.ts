import { check, checkFunction } from '../../common/check.js';
import { isThenable } from '../../common/failures.js';
import { fullError } from '../../core/refusals.js';
import { makeJob, messageOrData, PUSHED } from '../format/job.js';
import type { Settings } from '../settings.js';
import type { RedisQueueView } from '../types.js';
import type { AccessLock } from './access-lock.js';
import { MOVE_TO_FRONT, runScript } from './scripts.js';
import { batches, type Store } from './store.js';

interface WaitingJob {
  id: string;
  message: unknown;
}

/** Creates the view of the waiting messages. It works for as long as `lock` is held. */
export function createView(
  store: Store,
  settings: Settings,
  lock: AccessLock,
): RedisQueueView<unknown> {
  /** The waiting messages, in the order in which they would be handled, read a batch at a time. */
  async function* entries(limit?: number): AsyncGenerator<WaitingJob> {
    await lock.confirm();
    for (const ids of batches(await store.waitingIds(limit))) {
      await lock.confirm();
      for (const job of await store.read(ids)) {
        yield { id: job.id, message: messageOrData(job, settings.discriminant) };
      }
    }
  }

  async function list(limit?: number): Promise<WaitingJob[]> {
    const all: WaitingJob[] = [];
    for await (const entry of entries(limit)) all.push(entry);
    return all;
  }

  function checkFifo(member: string): void {
    check(!settings.priority, `For ${member}, the option priority`, settings.priority, 'left out');
  }

  async function moveToFront(order: WaitingJob[]): Promise<void> {
    await lock.confirm();
    await runScript(store.connection, MOVE_TO_FRONT, JSON.stringify(order.map(({ id }) => id)));
  }

  /** Removes the last entries first, since Redis searches the list from the back of the queue. */
  async function remove(toRemove: WaitingJob[]): Promise<unknown[]> {
    await lock.confirm();
    const gone = (await store.remove(toRemove.map(({ id }) => id).reverse())).reverse();
    return toRemove.filter((_, index) => gone[index]).map(({ message }) => message);
  }

  /** Skips scheduled runs, which cannot be removed. */
  async function shift(): Promise<unknown> {
    for (let skipped = 0; ; skipped++) {
      const next = (await list(skipped + 1)).slice(skipped);
      const removed = await remove(next);
      if (removed.length > 0 || next.length === 0) return removed[0];
    }
  }

  async function add(message: unknown, first: boolean): Promise<void> {
    if (first) checkFifo('unshift');
    const job = makeJob(settings, message, PUSHED);
    await lock.confirm();
    if ((await store.add([job], false)) === 0) throw fullError(message);
    // BullMQ's `lifo` option would stay with the job, and put its retries at the front too.
    if (first) await moveToFront([{ id: job.id, message }]);
  }

  // Calls run one at a time, so that two concurrent `shift` calls do not get the same message.
  let last: Promise<unknown> = Promise.resolve();
  function serialized<T>(step: () => Promise<T>): Promise<T> {
    const result = last.then(step);
    last = result.catch(() => {});
    return result;
  }

  async function removeWhere(predicate: (message: unknown) => unknown): Promise<unknown[]> {
    checkFunction('predicate', predicate);
    const kept: WaitingJob[] = [];
    const toRemove: WaitingJob[] = [];
    // Test every message before removing any, so that a predicate that throws removes nothing.
    for await (const entry of entries()) {
      const matches = predicate(entry.message);
      check(!isThenable(matches), 'predicate', predicate, 'synchronous');
      (matches ? toRemove : kept).push(entry);
    }
    // Move the kept jobs to the front, so that each removal finds its job without a long search.
    if (toRemove.length > 1 && kept.length > 0) await moveToFront(kept);
    return remove(toRemove);
  }

  return {
    get capacity() {
      return store.maxSize;
    },
    size: () =>
      serialized(async () => {
        await lock.confirm();
        return (await store.counts()).waiting;
      }),
    peek: () => serialized(async () => (await list(1))[0]?.message),
    shift: () => serialized(shift),
    push: (message) => serialized(() => add(message, false)),
    unshift: (message) => serialized(() => add(message, true)),
    removeWhere: (predicate: (message: unknown) => unknown) =>
      serialized(() => removeWhere(predicate)),
    clear: () => serialized(() => removeWhere(() => true)),
    sort: (compare) =>
      serialized(async () => {
        checkFifo('sort');
        checkFunction('compare', compare);
        await moveToFront((await list()).sort((a, b) => compare(a.message, b.message)));
      }),
    async *[Symbol.asyncIterator]() {
      await last;
      for await (const { message } of entries()) yield message;
    },
  };
}
