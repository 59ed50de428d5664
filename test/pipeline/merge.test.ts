import { PassThrough, Readable } from 'node:stream';
import { BlockingQueue } from 'typed-task-queue';
import { merge, pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it, vi } from 'vitest';
import { counter } from '../support/flow.js';
import { gate, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

it('gives the items of every kind of source, each in its own order', async () => {
  const sources = [[1, 2], Readable.from([3, 4]), pipeline([5, 6]).map(async (n) => n), []];
  const items = await merge(...sources).toArray();
  expect(items.toSorted()).toEqual([1, 2, 3, 4, 5, 6]);
  for (const n of [1, 3, 5]) expect(items.indexOf(n)).toBeLessThan(items.indexOf(n + 1));
});

it('is empty with no source', async () => {
  expect(await merge().toArray()).toEqual([]);
});

it('gives items as they come, past a source that is silent', async () => {
  const [a, b, seen] = [new BlockingQueue(), new BlockingQueue(), []];
  const done = merge(a, b).forEach((item) => void seen.push(item));
  for (const [queue, item] of [
    [b, 1],
    [b, 2],
    [a, 3],
    [b, 4],
  ]) {
    await queue.push(item);
    await turn();
    expect(seen.at(-1)).toBe(item);
  }
  a.close();
  b.close();
  await done;
  expect(seen).toEqual([1, 2, 3, 4]);
});

it('takes turns among sources that are always ready', async () => {
  expect(await merge(counter(), ['a', 'b'], ['x']).take(7).toArray()).toEqual([
    0,
    'a',
    'x',
    1,
    'b',
    2,
    3,
  ]);
});

it('lets an async source in beside an endless sync one', async () => {
  vi.useRealTimers();
  const late = Readable.from(['late']);
  const found = merge(counter(), late).filter((item) => item === 'late');
  expect(await found.take(1).toArray()).toEqual(['late']);
});

it('reads no faster than its loop, and closes every source at a break', async () => {
  const sources = [counter(), counter()];
  const silent = new Readable({ read() {} });
  for await (const _ of merge(silent, ...sources)) {
    await turn();
    if (sources[1].read > 0) break;
  }
  expect(sources).toMatchObject([1, 1].map((read) => ({ read, closed: true })));
  expect(silent.destroyed).toBe(true);
});

it.each([true, false])(
  'fails with a source and closes the rest, with failFast: %s',
  async (failFast) => {
    function* broken() {
      yield 'a';
      throw 'broken';
    }
    const other = counter();
    await expect(pipeline(merge(other, broken()), { failFast }).toArray()).rejects.toBe('broken');
    expect(other.closed).toBe(true);
  },
);

it('closes the rest when one source fails to close, and rejects with that', async () => {
  const stuck = { next: () => ({ value: 0 }), return: () => Promise.reject('stuck') };
  const other = counter();
  const items = merge({ [Symbol.asyncIterator]: () => stuck }, other).take(3);
  await expect(items.toArray()).rejects.toBe('stuck');
  expect(other.closed).toBe(true);
});

it('takes signal and onDrop from a pipeline round it', async () => {
  const [stop, dropped, late] = [new AbortController(), [], gate()];
  async function* slow() {
    yield await late.promise;
  }
  const options = { signal: stop.signal, onDrop: (item) => dropped.push(item) };
  const all = pipeline(merge(slow(), []), options).toArray();
  stop.abort('enough');
  await expect(all).rejects.toBe('enough');
  late.open('late');
  await turn();
  expect(dropped).toEqual(['late']);
});

it('names the argument that is no source', () => {
  expect(() => merge([], 5)).toThrow(/^Source 2 must be .*, but got 5/);
});

it('passes on what other sources gave before a failure, under failFast: false', async () => {
  const [first, second, failure, busy] = [gate(), gate(), gate(), gate()];
  async function* one({ promise }) {
    yield await promise;
  }
  const seen = [];
  const see = (item) => seen.push(item) && busy.promise;
  const merged = merge(one(second), one(first), one(failure));
  const outcome = pipeline(merged, { failFast: false })
    .forEach(see)
    .catch((error) => seen.push(error));
  for (const step of [() => first.open('a'), () => second.open('b'), () => failure.fail('boom')]) {
    await turn();
    step();
  }
  await turn();
  busy.open();
  await outcome;
  expect(seen).toEqual(['a', 'b', 'boom']);
});

it('leaves in their queues the items that it did not use', async () => {
  const queues = [new BlockingQueue(), new BlockingQueue(), new BlockingQueue()];
  const waiting = () => queues.map((queue) => queue.accessQueue((view) => [...view]));
  await Promise.all(queues.map((queue, at) => queue.pushAll([`${at}a`, `${at}b`])));
  const taken = await merge(...queues)
    .take(1)
    .toArray();
  expect([taken, waiting()]).toEqual([['0a'], [['0b'], ['1a', '1b'], ['2a', '2b']]]);
  for (const queue of queues) queue.close();
  expect((await merge(...queues).toArray()).toSorted()).toEqual(['0b', '1a', '1b', '2a', '2b']);
});

describe('sources with a backlog take turns', () => {
  const backlog = (name) => Array(100).fill(name);
  const kinds = {
    'an array': backlog,
    'an async generator': async function* (name) {
      yield* backlog(name);
    },
    'Readable.from': (name) => Readable.from(backlog(name)),
    'a Node stream': (name) => {
      const stream = new PassThrough({ objectMode: true });
      for (const item of backlog(name)) stream.write(item);
      return stream;
    },
    'a Web stream': (name) => ReadableStream.from(backlog(name)),
    'a BlockingQueue': (name) => {
      const queue = new BlockingQueue();
      for (const item of backlog(name)) queue.tryPush(item);
      return queue;
    },
    'a pipeline': (name) => pipeline(Readable.from(backlog(name))).map(async (item) => item),
    'a merge with quiet sources': (name) =>
      merge(new PassThrough(), new PassThrough(), Readable.from(backlog(name))),
  };

  describe.each(Object.keys(kinds))('%s', (first) => {
    it.each(Object.keys(kinds))('and %s', async (second) => {
      const items = await merge(kinds[first]('a'), kinds[second]('b')).take(100).toArray();
      expect(items.join('')).toBe('ab'.repeat(50));
    });
  });

  it('once a source that was quiet has items', async () => {
    const [queue, seen] = [new BlockingQueue(), []];
    for await (const item of merge(counter(), queue)) {
      if (item === 3) for (const each of backlog('b')) queue.tryPush(each);
      if (seen.push(item) === 100) break;
    }
    expect(seen.slice(50).filter((item) => item === 'b')).toHaveLength(25);
  });
});
