import { BlockingQueue } from 'typed-task-queue';
import { merge, pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it } from 'vitest';
import { manual } from '../support/flow.js';
import { gate, range, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

const oneKey = { workers: 8, key: () => 'one' };
const itself = (source) => source;
const sorted = (numbers) => numbers.toSorted((a, b) => a - b);
const waitingIn = (queue) => queue.accessQueue((view) => [...view]);

function queueOf(items) {
  const queue = new BlockingQueue();
  for (const item of items) queue.tryPush(item);
  return queue;
}

async function* generate(items) {
  yield* items;
}

/** Options for a pipeline that the test aborts, and a handler that never finishes. */
function setUp() {
  const [stop, dropped, started] = [new AbortController(), [], []];
  return {
    dropped,
    started,
    stop,
    options: { signal: stop.signal, onDrop: (item) => dropped.push(item) },
    handler(item) {
      started.push(item);
      return gate().promise;
    },
    async abort(...runs) {
      const outcomes = Promise.allSettled(runs);
      await turn();
      stop.abort('enough');
      expect((await outcomes).map(({ reason }) => reason)).toEqual(runs.map(() => 'enough'));
      await turn();
    },
  };
}

describe('after an abort, each item was started, is in its queue or was dropped, once', () => {
  const rateLimit = { count: 2, per: 1000 };
  const endings = {
    'a plain stage': (items, f) => items.forEach(f, { workers: 8 }),
    'a key': (items, f) => items.forEach(f, oneKey),
    'a rate limit': (items, f) => items.forEach(f, { workers: 8, rateLimit }),
    'a keyed map': (items, f) => items.map(f, oneKey).toArray(),
    'a keyed filter': (items, f) => items.filter(f, oneKey).toArray(),
    'a keyed flatMap': (items, f) => items.flatMap(f, oneKey).toArray(),
    'a part batch': (items, f) => items.batch(100).forEach(f),
    'batches of batches': (items, f) => items.batch(2).batch(3).forEach(f),
    'batches behind a key': (items, f) => items.batch(2).forEach(f, oneKey),
    'a take': (items, f) => items.take(20).forEach(f),
    'a pattern': (items, f) => items.filter({}).batch(4).forEach(f),
    'a keyed pattern': (items, f) => items.filter({}, oneKey).forEach(f),
    'a reusable stage': (items, f) => items.through(pipeline().batch(4)).forEach(f),
    toArray: (items) => items.toArray(),
  };
  const sources = {
    'a queue': ([a], options) => pipeline(a, options),
    'a merge': (queues, options) => pipeline(merge(...queues), options),
    'nested merges': ([a, b, c], options) => pipeline(merge(merge(a, b), c), options),
    'a merge of takes': ([a, b, c], options) =>
      pipeline(merge(merge(a, b).take(99), pipeline(c).take(99)), options),
    'an inner pipeline with onDrop': (queues, { signal, onDrop }) =>
      pipeline(pipeline(merge(...queues), { onDrop }).filter({}), { signal }),
    'two pipelines with onDrop': (queues, options) =>
      pipeline(pipeline(merge(...queues), options).take(99), options),
    'a tee': (queues, options) => pipeline(merge(...queues), options).tee(1)[0],
    'a source from flatMap': (queues, { signal, onDrop }) =>
      pipeline(queues, { signal }).flatMap((queue) => pipeline(queue, { onDrop }), { workers: 3 }),
  };
  describe.each(Object.keys(sources))('from %s', (source) => {
    it.each(Object.keys(endings))('into %s', async (ending) => {
      const { options, handler, abort, started, dropped } = setUp();
      const queues = [0, 30, 60].map((first) => queueOf(range(30).map((n) => ({ n: first + n }))));
      await abort(endings[ending](sources[source](queues, options), handler));
      const found = [...started.flat(2), ...dropped, ...queues.flatMap(waitingIn)];
      expect(sorted(found.map(({ n }) => n))).toEqual(range(90));
    });
  });
});

describe('onDrop', () => {
  it('receives items in the order of the source', async () => {
    const { options, handler, abort, dropped } = setUp();
    const batches = pipeline(generate(range(20)), options).batch(2);
    await abort(batches.forEach(handler, { workers: 2, key: () => 'one' }));
    expect(dropped).toEqual(range(10).slice(2));
  });

  it('receives no result of a handler, and no item that a pattern rejected', async () => {
    const [mapped, filtered] = [setUp(), setUp()];
    const results = pipeline(queueOf([1, 2]), mapped.options).map(String);
    await mapped.abort(results.batch(9).toArray());
    const ones = pipeline(queueOf([1, 2, 1]), filtered.options).filter(1, oneKey);
    await filtered.abort(ones.batch(9).toArray());
    expect([mapped.dropped, filtered.dropped]).toEqual([[], [1, 1]]);
  });

  it.each([true, false])('receives items behind a failure, with failFast: %s', async (failFast) => {
    const [{ options, dropped }, { calls, handler }] = [setUp(), manual()];
    const done = pipeline(range(4), { ...options, failFast }).forEach(handler, oneKey);
    await turn();
    calls[0].fail('no');
    await expect(done).rejects.toBe('no');
    expect([calls.length, dropped]).toEqual([1, [1, 2, 3]]);
  });

  it('receives the items that wait for a key when a take is complete', async () => {
    const { options, dropped, handler, started } = setUp();
    const firstOnly = (n) => (n === 0 ? turn() : handler(n));
    const items = pipeline(range(6), options).map(firstOnly, { ...oneKey, ordered: false });
    await items.take(1).toArray();
    expect([...started, ...dropped]).toEqual([1, 2, 3, 4, 5]);
  });

  it('receives the value of a generator that aborts its own pipeline', async () => {
    const { options, stop, handler, dropped } = setUp();
    function* source() {
      stop.abort('why');
      yield 'last';
    }
    await expect(pipeline(source(), options).forEach(handler)).rejects.toBe('why');
    expect(dropped).toEqual(['last']);
  });

  it('receives an item of a tee once, and only if no branch handled it', async () => {
    const { options, handler, abort, dropped, started } = setUp();
    const [a, b] = pipeline(queueOf(Array(5).fill('same')), options).tee(2);
    const twoStarts = { workers: 8, rateLimit: { count: 2, per: 1000 } };
    await abort(a.batch(9).forEach(handler), b.forEach(handler, twoStarts));
    expect([started.length, dropped.length]).toEqual([2, 3]);
  });
});

describe('a BlockingQueue gets back the item that was not used', () => {
  const unordered = { workers: 3, ordered: false };
  it.each([
    ['nested merges', ([a, b, c]) => merge(merge(a, b), c)],
    ['deeper merges', ([a, b, c]) => merge(merge(merge(a), merge(b)), merge(c))],
    ['a merge of pipelines', (queues) => merge(...queues.map((queue) => pipeline(queue)))],
    ['flatMap', (queues) => pipeline(queues).flatMap(itself, unordered)],
    ['merges in flatMap', (queues) => pipeline(queues).flatMap((q) => merge(q), { workers: 3 })],
  ])('in %s', async (_, combine) => {
    const queues = [queueOf([0, 1]), queueOf([2, 3]), queueOf([4, 5])];
    const taken = await combine(queues).take(1).toArray();
    expect([...taken, ...queues.flatMap(waitingIn)]).toEqual(range(6));
  });

  it('when the abort comes just after the push', async () => {
    const [queue, stop] = [new BlockingQueue(), new AbortController()];
    const all = pipeline(queue, { signal: stop.signal }).toArray();
    queue.tryPush('late');
    stop.abort('enough');
    await expect(all).rejects.toBe('enough');
    expect(waitingIn(queue)).toEqual(['late']);
  });
});
