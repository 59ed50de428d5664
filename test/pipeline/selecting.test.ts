import { BlockingQueue } from 'typed-task-queue';
import { P } from 'typed-task-queue/bus';
import { pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it } from 'vitest';
import { counter, manual, throwing } from '../support/flow.js';
import { range, track, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

const below = (limit) => [
  ['a predicate', (n) => n < limit],
  ['an async predicate', async (n) => n < limit],
  ['a pattern', P.number.lt(limit)],
];

function asyncCounter() {
  const source = counter();
  async function* items() {
    yield* source;
  }
  return { source, items: items() };
}

describe('drop', () => {
  it.each([0, 2, 4, 9, Infinity])('skips the first %d items', async (count) => {
    expect(await pipeline(range(4)).drop(count).toArray()).toEqual(range(4).slice(count));
  });

  it('reads no more than a later take needs, and reports no skipped item', async () => {
    const [source, dropped] = [counter(), []];
    const items = pipeline(source, { onDrop: (n) => dropped.push(n) }).drop(3);
    expect(
      await items
        .map(async (n) => n, { workers: 8 })
        .take(2)
        .toArray(),
    ).toEqual([3, 4]);
    expect([source.read, source.closed, dropped]).toEqual([5, true, []]);
  });
});

describe('takeWhile', () => {
  it.each(below(3))('reads one item beyond those that pass %s, and closes', async (_, test) => {
    const { source, items } = asyncCounter();
    expect(await pipeline(items).takeWhile(test).batch(9).toArray()).toEqual([[0, 1, 2]]);
    expect([source.read, source.closed]).toEqual([4, true]);
  });

  it('reports the item that ended it only if no predicate has seen that item', async () => {
    const dropped = [];
    const items = pipeline(['a', 'b', 'c'], { onDrop: (item) => dropped.push(item) });
    await items.takeWhile(() => false).toArray();
    await items.takeWhile('a').toArray();
    expect(dropped).toEqual(['b']);
  });

  it('aborts the handlers before it', async () => {
    const { calls, handler } = manual();
    const all = pipeline(counter()).map(handler, { workers: 2 }).takeWhile(Boolean).toArray();
    calls[0].open(false);
    expect(await all).toEqual([]);
    expect(calls[1].signal.aborted).toBe(true);
  });
});

describe('find', () => {
  it.each([
    ['a predicate', (n) => n === 2],
    ['an async predicate', async (n) => n === 2],
    ['a pattern', 2],
  ])('reads nothing beyond the item that passes %s, and closes', async (_, test) => {
    const { source, items } = asyncCounter();
    expect(await pipeline(items).find(test)).toBe(2);
    expect([source.read, source.closed]).toEqual([3, true]);
  });

  it('leaves the later items of a BlockingQueue in it', async () => {
    const queue = new BlockingQueue();
    await queue.pushAll(range(4));
    expect(await pipeline(queue).find(async (n) => n === 1)).toBe(1);
    expect([queue.tryTake(), queue.tryTake()]).toEqual([2, 3]);
  });

  it('gives undefined if no item passes', async () => {
    expect(await pipeline([1, 2]).find(3)).toBeUndefined();
  });

  it("rejects with the predicate's error", async () => {
    await expect(pipeline([1]).find(throwing('no'))).rejects.toBe('no');
  });
});

describe('tap', () => {
  it('passes each item on in order, once its handler has finished', async () => {
    const [{ calls, handler }, seen] = [manual(), []];
    const done = pipeline(['a', 'b'])
      .tap(handler, { workers: 2 })
      .forEach((item) => void seen.push(item));
    calls[1].open('ignored');
    await turn();
    expect(seen).toEqual([]);
    calls[0].open(false);
    await done;
    expect(seen).toEqual(['a', 'b']);
  });

  it('skips an item whose failure goes to onError', async () => {
    const items = pipeline([1, 2, 3]).tap((n) => n === 2 && throwing('no')(), { onError() {} });
    expect(await items.toArray()).toEqual([1, 3]);
  });

  it('handles no more items than a later take needs', async () => {
    const seen = [];
    const items = pipeline(counter()).tap(async (n) => seen.push(n), { workers: 8 });
    await items.take(2).toArray();
    expect(seen).toEqual([0, 1]);
  });
});

describe('scan', () => {
  it('starts each run of a reusable stage from the initial value', async () => {
    const sums = pipeline().scan(async (sum, n) => sum + n, 10);
    const runs = [range(4), [5], []].map((items) => pipeline(items).through(sums).toArray());
    expect(await Promise.all(runs)).toEqual([[10, 11, 13, 16], [15], []]);
  });

  it('makes one call at a time, and holds the source back', async () => {
    const [source, { calls, handler }] = [counter(), manual()];
    const sums = pipeline(source).scan((sum, _, context) => handler(sum, context), 'first');
    const all = track(sums.toArray());
    await turn();
    calls[0].open('second');
    await turn();
    expect([calls.map(({ item }) => item), source.read]).toEqual([['first', 'second'], 2]);
    calls[1].fail('no');
    expect([(await all.done).value, source.closed]).toEqual(['no', true]);
  });

  it('takes the value of a thenable whose then returns nothing, as reduce does', async () => {
    // biome-ignore lint/suspicious/noThenProperty: the test is about a thenable
    const add = (sum, n) => ({ then: (resolve) => void queueMicrotask(() => resolve(sum + n)) });
    expect(await pipeline([1, 2, 3]).scan(add, 0).toArray()).toEqual([1, 3, 6]);
    expect(await pipeline([1, 2, 3]).reduce(add, 0)).toBe(6);
  });
});

it.each([
  ['drop', -1, 'count must be a whole number from 0 to Infinity, but got -1'],
  ['drop', undefined, 'count must be a whole number from 0 to Infinity, but got undefined'],
  ['takeWhile', undefined, 'must be a predicate or a pattern, but got undefined'],
  ['find', /a/, 'use P.string.regex'],
  ['tap', 'log', 'handler must be a function, but got "log"'],
  ['scan', 0, 'fn must be a function, but got 0'],
  ['until', new AbortController(), 'signal must be an AbortSignal, but got an object'],
  ['until', undefined, 'signal must be an AbortSignal, but got undefined'],
])('refuses %s(%o) at the call', (method, argument, text) => {
  expect(() => pipeline([])[method](argument)).toThrow(text);
});
