import { getEventListeners } from 'node:events';
import { PassThrough, Readable } from 'node:stream';
import { BlockingQueue } from 'typed-task-queue';
import { pipeline } from 'typed-task-queue/pipeline';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { counter, manual, throwing } from '../support/flow.js';
import { gate, track, turn, until } from '../support/tools.js';

const DONE = { done: true, value: undefined };

afterEach(() => vi.useRealTimers());

describe('stopping', () => {
  it.each([
    ['an error', ({ last }) => last.calls[0].fail('why'), { state: 'rejected', value: 'why' }],
    ['an abort', ({ stop }) => stop.abort('why'), { state: 'rejected', value: 'why' }],
    ['a break', ({ iterator }) => iterator.return(), { state: 'resolved', value: DONE }],
  ])('%s aborts the running handlers and closes the source', async (_, end, outcome) => {
    const [source, first, last, stop] = [counter(), manual(), manual(), new AbortController()];
    const items = pipeline(source, { signal: stop.signal }).map(first.handler, { workers: 2 });
    const iterator = items.map(last.handler)[Symbol.asyncIterator]();
    const next = track(iterator.next());
    await until(() => first.calls.length === 2);
    first.calls[0].open();
    await until(() => first.calls.length === 3 && last.calls.length === 1);

    end({ last, stop, iterator });
    expect(await next.done).toMatchObject(outcome);
    expect(first.calls.map(({ signal }) => signal.aborted)).toEqual([false, true, true]);
    expect(last.calls[0].signal.aborted).toBe(true);
    expect(getEventListeners(stop.signal, 'abort')).toEqual([]);

    first.calls[1].open();
    first.calls[2].fail(new Error('nobody hears this'));
    await turn();
    expect(source).toMatchObject({ read: 3, closed: true });
    expect(last.calls).toHaveLength(1);
    expect(await iterator.next()).toEqual(DONE);
  });

  it('reads nothing when the signal has already aborted', async () => {
    const source = counter();
    await expect(pipeline(source, { signal: AbortSignal.abort('why') }).toArray()).rejects.toBe(
      'why',
    );
    expect(source.read).toBe(0);
  });

  it('closes a generator that aborts its own pipeline', async () => {
    const stop = new AbortController();
    const [closed, handler] = [vi.fn(), vi.fn()];
    function* source() {
      try {
        yield stop.abort('why');
      } finally {
        closed();
      }
    }
    await expect(pipeline(source(), { signal: stop.signal }).forEach(handler)).rejects.toBe('why');
    expect([closed.mock.calls.length, handler.mock.calls.length]).toEqual([1, 0]);
  });

  it('fails even when what was thrown is undefined', async () => {
    await expect(pipeline([1]).forEach(throwing(undefined))).rejects.toBeUndefined();
  });

  it('does not give an abort to onError', async () => {
    const stop = new AbortController();
    const { calls, handler } = manual();
    const onError = vi.fn();
    const run = track(pipeline([1], { signal: stop.signal }).forEach(handler, { onError }));
    await until(() => calls.length === 1);
    stop.abort('why');
    calls[0].fail('why');
    await turn();
    expect([run.state, onError.mock.calls]).toEqual(['rejected', []]);
  });

  it('cancels the timer of a batch', async () => {
    vi.useFakeTimers();
    const queue = new BlockingQueue();
    const iterator = pipeline(queue).batch(2, { within: 50 })[Symbol.asyncIterator]();
    queue.tryPush(1);
    iterator.next();
    await until(() => vi.getTimerCount() === 1);
    await iterator.return();
    expect(vi.getTimerCount()).toBe(0);
  });

  it('keeps an error that comes between two reads for the next, but not for a break', async () => {
    const start = async () => {
      const { calls, handler } = manual();
      const iterator = pipeline([1, 2]).map(handler)[Symbol.asyncIterator]();
      iterator.next();
      await until(() => calls.length === 1);
      calls[0].open();
      await until(() => calls.length === 2);
      calls[1].fail('why');
      await turn();
      return iterator;
    };
    await expect((await start()).next()).rejects.toBe('why');
    expect(await (await start()).return()).toEqual(DONE);
  });

  it('answers overlapping reads in order', async () => {
    const items = pipeline([1, 2]).map(async (n) => n);
    const iterator = items[Symbol.asyncIterator]();
    const steps = await Promise.all([iterator.next(), iterator.next(), iterator.next()]);
    expect(steps).toEqual([{ done: false, value: 1 }, { done: false, value: 2 }, DONE]);
  });
});

describe('sources', () => {
  /** Aborts a pipeline while it waits for a source that has nothing to give. */
  async function abortWhileQuiet(source) {
    const stop = new AbortController();
    const result = pipeline(source, { signal: stop.signal }).toArray();
    await turn();
    stop.abort('why');
    await expect(result).rejects.toBe('why');
  }

  it('reads a Node stream, and a Web stream whose lock it then releases', async () => {
    const web = Readable.toWeb(Readable.from([1, 2]));
    expect(await pipeline(Readable.from([1, 2])).toArray()).toEqual([1, 2]);
    expect(await pipeline(web).toArray()).toEqual([1, 2]);
    expect(web.locked).toBe(false);
  });

  it.each([1, 2, 3])('takes %i from a Web stream of two that has already closed', async (count) => {
    const web = new ReadableStream({
      start(controller) {
        for (const n of [1, 2]) controller.enqueue(n);
        controller.close();
      },
    });
    const items = pipeline(web).take(count);
    expect(await items.toArray()).toEqual([1, 2].slice(0, count));
    expect(web.locked).toBe(false);
  });

  it.each([
    ['an iterator', () => ({ [Symbol.iterator]: throwing('why') })],
    ['a Node stream', () => new Readable({ read: throwing('why') })],
    ['a Web stream', () => new ReadableStream({ pull: throwing('why') })],
  ])('fails with the error of %s, whatever onError says', async (_, make) => {
    await expect(pipeline(make()).forEach(String, { onError() {} })).rejects.toBe('why');
  });

  it('destroys a Node stream that is flowing, quiet or not yet read', async () => {
    const streams = [Readable.from(counter()), new PassThrough(), new PassThrough()];
    await pipeline(streams[0]).take(1).toArray();
    await abortWhileQuiet(streams[1]);
    await pipeline(streams[2]).take(0).toArray();
    expect(streams.map((stream) => stream.destroyed)).toEqual([true, true, true]);
  });

  it('cancels a quiet Web stream', async () => {
    const cancel = vi.fn();
    await abortWhileQuiet(new ReadableStream({ cancel }));
    expect(cancel).toHaveBeenCalledOnce();
  });

  it('leaves a BlockingQueue open, and takes nothing more from it', async () => {
    const queue = new BlockingQueue();
    await abortWhileQuiet(queue);
    await queue.push('later');
    expect(queue.tryTake()).toBe('later');
  });

  it('does not wait for a quiet generator, which is closed when it wakes', async () => {
    const [wake, closed] = [gate(), gate()];
    async function* source() {
      try {
        yield await wake.promise;
      } finally {
        closed.open('closed');
      }
    }
    await abortWhileQuiet(source());
    wake.open();
    expect(await closed.promise).toBe('closed');
  });

  it('waits for a source to close, and fails if it cannot', async () => {
    const closing = gate();
    const source = {
      [Symbol.asyncIterator]: () => ({ next: async () => ({}), return: () => closing.promise }),
    };
    const taken = track(pipeline(source).take(1).toArray());
    const failed = track(pipeline(source).forEach(throwing('first')));
    const left = track(pipeline(source)[Symbol.asyncIterator]().return());
    await turn();
    expect([taken.state, failed.state, left.state]).toEqual(['pending', 'pending', 'pending']);
    closing.fail('stuck');
    await Promise.all([taken.done, failed.done, left.done]);
    expect([taken.value, failed.value, left.value]).toEqual(['stuck', 'first', 'stuck']);
  });
});
