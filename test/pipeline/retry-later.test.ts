import { RetryLaterError, withRetry } from 'typed-task-queue';
import { pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it, vi } from 'vitest';
import { counter, manual, throwing } from '../support/flow.js';
import { range, track, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

async function pass(ms) {
  await turn();
  await vi.advanceTimersByTimeAsync(ms);
  await turn();
}

/** A handler that asks for a retry of item 1 twice. It logs each call as `item@time`. */
function refusing() {
  const [start, log] = [performance.now(), []];
  let refusals = 2;
  function handler(n) {
    log.push(`${n}@${performance.now() - start}`);
    if (n === 1 && refusals-- > 0) throw new RetryLaterError(100);
    return n;
  }
  return { log, handler };
}

const itemsOf = (calls) => calls.map(({ item }) => item);

describe.each([
  ['a plain stage', {}],
  ['a stage with a key', { key: (n) => n }],
  ['a stage with a rate limit', { rateLimit: { count: 99, per: 1 } }],
])('%s', (_, controls) => {
  const options = { ...controls, onError: throwing('onError was called') };

  describe.each([
    ['sync', (handler) => handler],
    ['async', (handler) => async (n) => handler(n)],
    ['withRetry', (handler) => withRetry(handler, { attempts: 1 })],
  ])('with a %s handler', (_, wrap) => {
    it.each([
      ['map', (items, f) => items.map(f, options).toArray(), [0, 1, 2]],
      ['filter', (items, f) => items.filter(f, options).toArray(), [1, 2]],
      ['tap', (items, f) => items.tap(f, options).toArray(), [0, 1, 2]],
      ['dispatch', (items, f) => items.dispatch({ number: f }, options).toArray(), [0, 1, 2]],
      ['forEach', (items, f) => items.forEach(f, options), undefined],
      [
        'flatMap',
        (items, f) => items.flatMap(async (n, context) => [await f(n, context)], options).toArray(),
        [0, 1, 2],
      ],
    ])('tries the item again in %s, in its place', async (_, run, result) => {
      const { log, handler } = refusing();
      const done = run(pipeline(range(3)), wrap(handler));
      await pass(200);
      expect([await done, log]).toEqual([result, ['0@0', '1@0', '1@100', '1@200', '2@200']]);
    });
  });

  it.each(['queue', 'type', 'group'])('starts nothing during a hold on the %s', async (hold) => {
    const { calls, handler } = manual();
    pipeline(counter()).forEach(handler, { ...options, workers: 3 });
    await turn();
    calls[2].fail(new RetryLaterError(50, { hold }));
    calls[1].fail(new RetryLaterError(200, { hold }));
    await turn();
    calls[0].open();
    await pass(199);
    expect(calls).toHaveLength(3);
    await pass(1);
    expect(itemsOf(calls)).toEqual([0, 1, 2, 1, 2, 3]);
  });

  it('holds only the item for a hold on the message', async () => {
    const { calls, handler } = manual();
    pipeline(range(3)).forEach(handler, { ...options, workers: 2 });
    await turn();
    calls[0].fail(new RetryLaterError(100, { hold: 'message' }));
    calls[1].open();
    await pass(99);
    expect(itemsOf(calls)).toEqual([0, 1, 2]);
    await pass(1);
    expect(itemsOf(calls)).toEqual([0, 1, 2, 0]);
  });

  it('holds the source back, and reports the waiting items at an abort', async () => {
    const [source, stop, dropped] = [counter(), new AbortController(), []];
    const done = pipeline(source, { signal: stop.signal, onDrop: (n) => dropped.push(n) }).forEach(
      throwing(new RetryLaterError(100)),
      { ...options, workers: 2 },
    );
    await pass(1000);
    stop.abort('enough');
    await expect(done).rejects.toBe('enough');
    await turn();
    expect(source.read).toBeLessThanOrEqual(4);
    expect([dropped, vi.getTimerCount()]).toEqual([range(source.read), 0]);
  });

  it('reports an item whose handler asks for a retry after the stop', async () => {
    const [stop, dropped, { calls, handler }] = [new AbortController(), [], manual()];
    const items = pipeline([7], { signal: stop.signal, onDrop: (n) => dropped.push(n) });
    const done = items.forEach(handler, options);
    await turn();
    stop.abort('enough');
    await expect(done).rejects.toBe('enough');
    calls[0].fail(new RetryLaterError(100));
    await turn();
    expect([dropped, vi.getTimerCount()]).toEqual([[7], 0]);
  });

  it('with failFast: false, retries the items before a failure and reports those after it', async () => {
    const [dropped, seen, { calls, handler }] = [[], [], manual()];
    const run = track(
      pipeline(range(3), { failFast: false, onDrop: (n) => dropped.push(n) })
        .map(handler, { ...controls, workers: 3 })
        .forEach((item) => void seen.push(item)),
    );
    await turn();
    calls[0].fail(new RetryLaterError(100));
    calls[2].fail(new RetryLaterError(100));
    calls[1].fail('no');
    await pass(100);
    calls[3].open('first');
    expect((await run.done).value).toBe('no');
    expect([itemsOf(calls), seen, dropped]).toEqual([[0, 1, 2, 0], ['first'], [2]]);
  });

  it('finishes the retry after a gentle stop', async () => {
    const [stop, { log, handler }] = [new AbortController(), refusing()];
    const all = pipeline([1]).until(stop.signal).map(handler, options).toArray();
    await turn();
    stop.abort();
    await pass(200);
    expect([await all, log.length]).toEqual([[1], 3]);
  });

  describe.each([true, false])('with a generator in flatMap, and ordered: %s', (ordered) => {
    const generators = (handler) => [
      function* (n) {
        yield handler(n);
      },
      async function* (n) {
        yield handler(n);
      },
    ];

    it.each([0, 1])('calls it again if it has yielded nothing (kind %i)', async (kind) => {
      const { log, handler } = refusing();
      const items = pipeline(range(3)).flatMap(generators(handler)[kind], { ...options, ordered });
      const all = items.toArray();
      await pass(200);
      expect([await all, log]).toEqual([range(3), ['0@0', '1@0', '1@100', '1@200', '2@200']]);
    });

    it('reports its item at an abort', async () => {
      const [stop, dropped] = [new AbortController(), []];
      const [, refuse] = generators(throwing(new RetryLaterError(100)));
      const items = pipeline([7], { signal: stop.signal, onDrop: (n) => dropped.push(n) });
      const all = items.flatMap(refuse, { ...options, ordered }).toArray();
      await pass(150);
      stop.abort('enough');
      await expect(all).rejects.toBe('enough');
      expect([dropped, vi.getTimerCount()]).toEqual([[7], 0]);
    });

    it('fails if it has yielded an item, which a retry would repeat', async () => {
      const error = new RetryLaterError(100);
      function* late() {
        yield 1;
        throw error;
      }
      const items = pipeline([0]).flatMap(late, { ...controls, ordered });
      await expect(items.toArray()).rejects.toBe(error);
    });
  });
});

it.each([
  ['reduce', (items, f) => items.reduce((sum, n) => sum + f(n), 10), 13],
  ['scan', (items, f) => items.scan(async (sum, n) => sum + f(n), 10).toArray(), [10, 11, 13]],
  ['takeWhile', (items, f) => items.takeWhile((n) => f(n) < 2).toArray(), [0, 1]],
  ['find', (items, f) => items.find((n) => f(n) === 2), 2],
])('tries the item again in %s', async (_, run, result) => {
  const { log, handler } = refusing();
  const done = run(pipeline(range(3)), handler);
  await pass(200);
  expect([await done, log]).toEqual([result, ['0@0', '1@0', '1@100', '1@200', '2@200']]);
});

it('keeps the later items of a key behind the one that waits', async () => {
  const { calls, handler } = manual();
  pipeline(['a1', 'a2', 'b1']).forEach(handler, { workers: 2, key: ([letter]) => letter });
  await turn();
  calls[0].fail(new RetryLaterError(100, { hold: 'message' }));
  await pass(100);
  expect(itemsOf(calls)).toEqual(['a1', 'b1', 'a1']);
});

it('counts each attempt against the rate limit', async () => {
  const { log, handler } = refusing();
  const done = pipeline([1]).forEach(handler, { rateLimit: { count: 2, per: 1000 } });
  await pass(1000);
  await done;
  expect(log).toEqual(['1@0', '1@100', '1@1000']);
});

it('refuses a rate limit of 0, which nothing could raise', () => {
  const text = 'rateLimit.count must be a whole number from 1 to Infinity, but got 0';
  const rateLimit = { count: 0, per: 1000 };
  expect(() => pipeline([]).map(String, { rateLimit })).toThrow(text);
  rateLimit.count = 1;
  const items = pipeline([1]).map(String, { rateLimit });
  rateLimit.count = 0;
  expect(() => items.toArray()).toThrow(text);
});
