/** A handler that posts to the calling thread in a loop. */
import { TimeoutError } from 'typed-task-queue';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { range, turn, until } from '../support/tools.js';
import { setUp, shared } from './fixtures/set-up.js';

const file = new URL('./fixtures/flood.js', import.meta.url);

/** Counts the events of one kind in each turn of the event loop. */
function countPerTurn(queue, type) {
  const counts = [0];
  let isOver = false;
  onTestFinished(() => {
    isOver = true;
  });
  queue.observe((event) => event.type === type && counts[counts.length - 1]++);
  (async () => {
    for (; !isOver; await turn()) if (counts.at(-1) > 0) counts.push(0);
  })();
  return counts;
}

describe.each([
  ['progress', 'progress'],
  ['push', 'accepted'],
])('a loop that calls %s', (through, event) => {
  it('lets the calling thread turn its event loop between small groups', async () => {
    const { queue } = setUp({}, file);
    const counts = countPerTurn(queue, event);
    await queue.submit({ type: 'flood', through, count: 10_000, posted: shared(1) });
    // A group is 128. The thread sends a further one whenever the machine stalls the reader.
    const inSmallGroups = counts.filter((count) => count <= 512).reduce((sum, n) => sum + n, 0);
    expect(inSmallGroups).toBeGreaterThan(7000);
  });

  it('for ever is ended by runTimeout, and later work runs', async () => {
    const { queue } = setUp({ runTimeout: 100, killAfter: 0 }, file);
    const flood = queue.submit({ type: 'flood', through, count: Infinity, posted: shared(1) });
    await expect(flood).rejects.toThrow(TimeoutError);
    queue.cancel();
    expect(await queue.submit({ type: 'echo', n: 1 })).toBe(1);
  });

  it('finishes while the calling thread is blocked waiting for it', async () => {
    const { queue } = setUp({}, file);
    await queue.submit({ type: 'echo' });
    const posted = shared(1);
    const flood = queue.submit({ type: 'flood', through, count: 500, posted });
    await until(() => queue.stats().running + queue.stats().completed > 1);
    while (Atomics.load(posted, 0) < 500) Atomics.wait(shared(1), 0, 0, 5);
    await expect(flood).resolves.toBeUndefined();
  });
});

it.each([
  ['on a thread', {}, true],
  ['without shared memory', {}, false],
  ['inline', { inline: true }, true],
])('delivers a burst of progress whole and in order, %s', async (_, options, hasSharedMemory) => {
  const posted = shared(1);
  if (!hasSharedMemory) vi.stubGlobal('SharedArrayBuffer', undefined);
  onTestFinished(() => void vi.unstubAllGlobals());
  const { queue } = setUp(options, file);
  const values = [];
  const message = { type: 'flood', through: 'progress', count: 5000, posted };
  await queue.submit(message, { onProgress: (value) => values.push(value) });
  expect(values).toEqual(range(5000));
});
