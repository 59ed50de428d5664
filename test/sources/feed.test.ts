import { BlockingQueue, createQueue, QueueClosedError, TimeoutError } from 'typed-task-queue';
import { ThreadQueue } from 'typed-task-queue/threads';
import { describe, expect, it, onTestFinished } from 'vitest';
import { gate, turn, until } from '../support/tools.js';

const worker = new URL('../threads/fixtures/numbers.js', import.meta.url);

function onThreads(options) {
  const queue = new ThreadQueue(worker, { workers: 1, ...options });
  onTestFinished(() => queue.abort());
  return queue;
}

describe.each([
  ['TaskQueue.pushAll', (options) => createQueue((n) => n, options), 'pushAll'],
  ['ThreadQueue.pushAll', onThreads, 'pushAll'],
  ['ThreadQueue.map', onThreads, 'map'],
])('%s', (_, make, call) => {
  it('reports the value that arrives after its abort', async () => {
    const [reported, late, stop] = [[], gate(), new AbortController()];
    const queue = make({ onError: (...failure) => reported.push(failure) });
    const source = (async function* () {
      yield await late.promise;
    })();
    const all = queue[call](source, { signal: stop.signal });
    await turn();
    stop.abort('enough');
    await expect(all).rejects.toBe('enough');
    late.open(7);
    await until(() => reported.length > 0);
    expect(reported).toEqual([['enough', 7]]);
  });

  it('rejects when the queue is aborted, and leaves a quiet source its next message', async () => {
    const [queue, quiet] = [make(), new BlockingQueue()];
    const rejected = expect(queue[call](quiet)).rejects.toBeInstanceOf(QueueClosedError);
    await turn();
    await queue.abort();
    await rejected;
    await quiet.push(1);
    expect(quiet.size).toBe(1);
  });

  it.each([
    async function* () {
      for (;;) yield 1;
    },
    function* () {
      for (;;) yield 1;
    },
  ])('times out on an endless source that never waits (%#)', async (endless) => {
    const all = make({ onError() {} })[call](endless(), { timeout: 20 });
    await expect(all).rejects.toBeInstanceOf(TimeoutError);
  });
});

it('names no accepted message as the item of a timeout', async () => {
  const queue = new BlockingQueue();
  function* endless() {
    for (let n = 0; ; n++) yield n;
  }
  const error = await queue.pushAll(endless(), { timeout: 5 }).catch((thrown) => thrown);
  expect([error.name, error.item]).toEqual(['TimeoutError', undefined]);
});
