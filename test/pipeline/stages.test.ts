import { AsyncLocalStorage } from 'node:async_hooks';
import fc from 'fast-check';
import {
  BlockingQueue,
  TimeoutError,
  UnknownMessageError,
  withRetry,
  withTimeout,
} from 'typed-task-queue';
import { P } from 'typed-task-queue/bus';
import { pipeline } from 'typed-task-queue/pipeline';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { counter, manual, throwing } from '../support/flow.js';
import { gate, range, survivors, track, turn, until } from '../support/tools.js';

/** Starts a pipeline, and gives the list that its items arrive in. */
function watch(items) {
  const seen = [];
  items.forEach((item) => {
    seen.push(item);
  });
  return seen;
}

afterEach(() => vi.useRealTimers());

describe('map', () => {
  it('passes every kind of value, and numbers the items', async () => {
    const values = [undefined, null, 0, '', false];
    const items = pipeline(values).map((value) => value);
    expect(await items.take(9).toArray()).toEqual(values);
    expect(await items.map((_, { index }) => index).toArray()).toEqual(range(5));
  });

  it.each([
    [true, [[], [], ['a', 'b', 'c']]],
    [false, [['c'], ['c', 'b'], ['c', 'b', 'a']]],
  ])('with ordered: %s, lets results go in that order', async (ordered, expected) => {
    const { calls, handler } = manual();
    const seen = watch(pipeline('abc').map(handler, { workers: 3, ordered }));
    await until(() => calls.length === 3);
    for (const [step, call] of calls.toReversed().entries()) {
      call.open(call.item);
      await until(() => seen.length >= expected[step].length);
      await turn();
      expect(seen).toEqual(expected[step]);
    }
  });

  it('runs `workers` at once, and holds `buffer` more behind a slow first item', async () => {
    const source = counter();
    const { calls, handler } = manual();
    watch(pipeline(source).map(handler, { workers: 2, buffer: 3 }));
    for (const started of [2, 3, 4, 5, 5]) {
      await until(() => calls.length >= started);
      await turn();
      expect([calls.length, source.read]).toEqual([started, started]);
      calls.at(-1).open();
    }
  });

  it('works with withRetry and withTimeout', async () => {
    vi.useFakeTimers();
    const { calls, handler } = manual();
    const steady = withRetry(withTimeout(handler, 10), { attempts: 2, backoff: 5 });
    const result = pipeline([1]).map(steady).toArray();
    await until(() => calls.length === 1);
    await vi.advanceTimersByTimeAsync(15);
    expect(calls[0].signal.reason).toBeInstanceOf(TimeoutError);
    calls[1].open('second try');
    expect(await result).toEqual(['second try']);
  });

  it('runs handlers in the async context of its consumer, not of a pusher', async () => {
    const storage = new AsyncLocalStorage();
    const queue = new BlockingQueue();
    const items = pipeline(queue).map(() => storage.getStore());
    const stores = storage.run('consumer', () => items.toArray());
    await turn();
    storage.run('pusher', () => [queue.tryPush(1), queue.close()]);
    expect(await stores).toEqual(['consumer']);
  });
});

describe('filter and dispatch', () => {
  const pages = [
    { type: 'html', status: 200 },
    { type: 'json', status: 404 },
    { type: 'constructor', status: 200 },
  ];

  it.each([
    ['a predicate', (page) => page.status === 200],
    ['an async predicate', async (page) => page.status === 200],
    ['a pattern', { status: 200 }],
    ['a matcher', P.not({ status: P.number.gte(400) })],
  ])('filters by %s', async (_, which) => {
    expect(await pipeline(pages).filter(which).toArray()).toEqual([pages[0], pages[2]]);
  });

  it('gives each item to the handler for its type, and fails one that has none', async () => {
    const errors = [];
    const handlers = { html: async () => 'page', constructor: (_, { index }) => index };
    const onError = (error) => errors.push(error);
    expect(await pipeline(pages).dispatch(handlers, { onError }).toArray()).toEqual(['page', 2]);
    expect(errors).toEqual([expect.any(UnknownMessageError)]);
    expect(errors[0].item).toBe(pages[1]);
  });

  it('dispatches by another discriminant', async () => {
    const handlers = { 200: () => 'ok', 404: () => 'lost' };
    const items = pipeline(pages).dispatch(handlers, { discriminant: 'status' });
    expect(await items.toArray()).toEqual(['ok', 'lost', 'ok']);
  });
});

describe('flatMap', () => {
  it('reads each kind of source in turn', async () => {
    const sources = [[1, 2], [], Promise.resolve(new Set([3])), pipeline([4, 5])];
    const items = pipeline(range(4)).flatMap((at) => sources[at], { workers: 3 });
    expect(await items.toArray()).toEqual([1, 2, 3, 4, 5]);
  });

  it('reads an endless result no faster than there is room, and closes every result', async () => {
    const inner = counter();
    const cancel = vi.fn();
    const results = [inner, new ReadableStream({ cancel })];
    const items = pipeline(range(2)).flatMap((at) => results[at]);
    const iterator = items[Symbol.asyncIterator]();
    await iterator.next();
    await turn();
    await iterator.return();
    expect(inner).toMatchObject({ read: 1, closed: true });
    expect(cancel).toHaveBeenCalledOnce();
  });

  it('runs `workers` generators at once, and aborts them on a stop', async () => {
    const { calls, handler } = manual();
    const stop = new AbortController();
    const generate = async function* (item, context) {
      yield await handler(item, context);
    };
    const items = pipeline(range(9), { signal: stop.signal }).flatMap(generate, { workers: 2 });
    const result = items.toArray();
    await until(() => calls.length >= 2);
    await turn();
    stop.abort('stop');
    await expect(result).rejects.toBe('stop');
    expect(calls.map(({ signal }) => signal.reason)).toEqual(['stop', 'stop']);
  });

  it('takes turns among its sources when unordered', async () => {
    const letters = async (letter) => letter.repeat(1000);
    const items = pipeline('ab').flatMap(letters, { workers: 2, ordered: false }).take(20);
    const slowly = items.map(async (letter) => letter);
    expect((await slowly.toArray()).join('')).toContain('ababab');
  });

  it('closes a source that its handler returns after the stop', async () => {
    const { calls, handler } = manual();
    const cancel = vi.fn();
    const iterator = pipeline([1]).flatMap(handler)[Symbol.asyncIterator]();
    iterator.next();
    await until(() => calls.length === 1);
    await iterator.return();
    calls[0].open(new ReadableStream({ cancel }));
    await turn();
    expect(cancel).toHaveBeenCalledOnce();
  });

  it('gives onError a failure while reading, and a result that is no source', async () => {
    const errors = [];
    function* broken() {
      yield 'before';
      throw new Error('broken');
    }
    const results = [broken(), 5, ['after']];
    const onError = async (error, at) => errors.push([at, error.message]);
    const items = pipeline(range(3)).flatMap((at) => results[at], { onError });
    expect(await items.toArray()).toEqual(['before', 'after']);
    expect(errors.sort()).toEqual([
      [0, 'broken'],
      [1, expect.stringMatching(/^The result of a flatMap handler must be iterable.* got 5/)],
    ]);
  });
});

describe('batch and take', () => {
  it('makes full batches and a short last one, and never an empty one', async () => {
    expect(await pipeline(range(3)).batch(2).toArray()).toEqual([[0, 1], [2]]);
    expect(await pipeline(range(2)).batch(2).toArray()).toEqual([[0, 1]]);
    expect(await pipeline([]).batch(2).toArray()).toEqual([]);
  });

  it('lets a short batch go `within` after its first item, and leaves no timer', async () => {
    vi.useFakeTimers();
    const queue = new BlockingQueue();
    const seen = watch(pipeline(queue).batch(3, { within: 50 }));
    await vi.advanceTimersByTimeAsync(500);
    queue.tryPush(1);
    await until(() => vi.getTimerCount() === 1);
    await vi.advanceTimersByTimeAsync(30);
    queue.tryPush(2);
    await vi.advanceTimersByTimeAsync(19);
    expect(seen).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    await until(() => seen.length === 1);
    await queue.pushAll([3, 4, 5]);
    await until(() => seen.length === 2);
    expect(seen).toEqual([
      [1, 2],
      [3, 4, 5],
    ]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it('reads just `count` items through synchronous stages, and closes the source', async () => {
    const source = counter();
    const items = pipeline(source).map((n) => n * 2);
    expect(await items.take(3).toArray()).toEqual([0, 2, 4]);
    expect(source).toMatchObject({ read: 3, closed: true });
  });

  it('reads nothing for take(0)', async () => {
    const source = counter();
    expect(await pipeline(source).map(String).take(0).batch(2).toArray()).toEqual([]);
    expect(source.read).toBe(0);
  });

  it('stops the stages before a take, ignores their failures, and finishes those after', async () => {
    const [before, after] = [manual(), manual()];
    const items = pipeline(counter()).map(before.handler, { workers: 2, ordered: false }).take(1);
    const result = items.map(after.handler).toArray();
    await until(() => before.calls.length === 2);
    before.calls[0].open();
    await until(() => after.calls.length === 1);
    expect([before.calls[1].signal.aborted, after.calls[0].signal.aborted]).toEqual([true, false]);
    before.calls[1].fail(new Error('too late to matter'));
    await turn();
    after.calls[0].open('done');
    expect(await result).toEqual(['done']);
  });
});

describe('onError', () => {
  it.each([true, false])('skips the item that failed, with ordered: %s', async (ordered) => {
    const errors = [];
    const handlers = [throwing('sync'), () => 1, () => Promise.reject('async'), async () => 3];
    const onError = (...failure) => errors.push(failure);
    const items = pipeline(range(4)).map((n) => handlers[n](), { workers: 4, ordered, onError });
    expect(await items.toArray()).toEqual([1, 3]);
    expect(errors).toEqual([
      ['sync', 0],
      ['async', 2],
    ]);
  });

  it.each([throwing('worse'), () => Promise.reject('worse')])(
    'fails the pipeline if it fails itself: %#',
    async (onError) => {
      await expect(pipeline([1]).forEach(throwing('bad'), { onError })).rejects.toBe('worse');
    },
  );

  it('is awaited before the pipeline ends', async () => {
    const logged = gate();
    const run = track(pipeline([1]).forEach(throwing('bad'), { onError: () => logged.promise }));
    await turn();
    expect(run.state).toBe('pending');
    logged.open();
    expect((await run.done).state).toBe('resolved');
  });
});

describe('a whole pipeline', () => {
  it('shares a reusable stage, with no state between runs', async () => {
    const numbered = pipeline().map((item, { index }) => `${index}${item}`);
    const stage = pipeline().through(numbered).take(2).batch(2);
    const runs = ['abc', 'xyz'].map((source) => pipeline(source).through(stage).toArray());
    expect(await Promise.all(runs)).toEqual([[['0a', '1b']], [['0x', '1y']]]);
  });

  it('reads nothing until it is run, and then only what its stages can hold', async () => {
    const source = counter();
    const items = pipeline(source)
      .map(async (n) => n, { workers: 4, buffer: 2 })
      .batch(10)
      .map((batch) => batch);
    const iterator = items[Symbol.asyncIterator]();
    await turn();
    expect(source.read).toBe(0);
    await iterator.next();
    const most = 6 + 10 + 2 * 10 + 10;
    await until(() => source.read >= most);
    await turn();
    expect(source.read).toBe(most);
  });

  it('keeps no item that has left it', async () => {
    const refs = [];
    const source = range(50).values();
    const items = pipeline(source).map(async () => ({}), { workers: 4 });
    const iterator = items
      .flatMap((item) => [item])
      .batch(2)
      [Symbol.asyncIterator]();
    const read = async () => refs.push(new WeakRef((await iterator.next()).value[0]));
    for (const _ of range(10)) await read();
    expect(await survivors(refs)).toBe(0);
    expect((await iterator.next()).done).toBe(false);
  });

  it('uses no stack for a long synchronous source', async () => {
    const items = pipeline(counter()).take(300_000).filter(299_999);
    expect(await items.toArray()).toEqual([299_999]);
  });

  it.each([() => {}, async () => {}])('lets a timer fire while it is busy: %#', async (handler) => {
    const signal = AbortSignal.timeout(1);
    await expect(pipeline(counter(), { signal }).forEach(handler)).rejects.toThrow('timeout');
  });

  it('gives what array methods give, for random stages and timing', async () => {
    const small = fc.integer({ min: 1, max: 4 });
    const stage = fc.record({
      kind: fc.constantFrom('map', 'filter', 'flatMap', 'batch', 'take'),
      n: small,
      options: fc.record({ workers: small, buffer: fc.nat(2) }),
    });
    const functions = { map: (x) => x * 3 + 1, filter: (x) => x % 3, flatMap: (x) => range(x % 3) };
    const agrees = async (input, stages, delays) => {
      let calls = 0;
      const late = (value, ticks = delays[calls++ % delays.length]) =>
        ticks === 0 ? value : Promise.resolve().then(() => late(value, ticks - 1));
      let [items, expected] = [pipeline(input), input];
      for (const { kind, n, options } of stages) {
        if (kind === 'take') {
          [items, expected] = [items.take(n * 4), expected.slice(0, n * 4)];
        } else if (kind === 'batch') {
          items = items.batch(n).map((batch) => batch[0]);
          expected = expected.filter((_, at) => at % n === 0);
        } else {
          items = items[kind]((x) => late(functions[kind](x)), options);
          expected = expected[kind](functions[kind]);
        }
      }
      const looped = [];
      for await (const item of items) looped.push(await late(item));
      expect([await items.toArray(), looped]).toEqual([expected, expected]);
    };
    const input = fc.array(fc.nat(99), { maxLength: 40, size: 'max' });
    const delays = fc.array(fc.nat(4), { minLength: 1 });
    const property = fc.asyncProperty(input, fc.array(stage, { maxLength: 5 }), delays, agrees);
    await fc.assert(property, { seed: 4, numRuns: 300 });
  });
});

describe('bad input', () => {
  const items = pipeline([]);

  it.each([
    [() => pipeline(5), 'source must be iterable, async iterable or a stream, but got 5.'],
    [() => pipeline(undefined), 'source must be iterable'],
    [() => pipeline(Promise.resolve([])), 'await the promise first'],
    [() => pipeline([], { signal: {} }), 'signal must be an AbortSignal'],
    [() => items.map(), 'handler must be a function'],
    [() => items.map(String, { workers: 0 }), 'workers must be a whole number from 1'],
    [() => items.map(String, { buffer: -1 }), 'buffer must be'],
    [() => items.map(String, { ordered: 'no' }), 'ordered must be true or false'],
    [() => items.map(String, { onError: 1 }), 'onError must be a function'],
    [() => items.map(String, { concurrency: 2 }), 'but got "concurrency".'],
    [() => items.filter(), 'a predicate or a pattern'],
    [() => items.filter({ url: /x/ }), 'use P.string.regex'],
    [() => items.dispatch({ html: 1 }), 'The handler for "html" must be a function'],
    [() => items.batch(0), 'size must be'],
    [() => items.batch(1, { within: -1 }), 'within must be'],
    [() => items.take(1.5), 'count must be'],
    [() => items.through(items), 'stage must be made by pipeline() with no source'],
    [() => pipeline().toArray(), 'A stage has no source'],
  ])('is refused at the call: %#', (call, text) => {
    expect(call).toThrow(text);
  });
});
