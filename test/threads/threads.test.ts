import { availableParallelism } from 'node:os';
import { fileURLToPath } from 'node:url';
import { threadId, Worker } from 'node:worker_threads';
import { TimeoutError, UnknownMessageError } from 'typed-task-queue';
import { ThreadQueue } from 'typed-task-queue/threads';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { range, track, until } from '../support/tools.js';
import { file, openGate, setUp, shared, steps, warmUp } from './fixtures/set-up.js';

afterEach(() => {
  vi.unstubAllGlobals();
  vi.restoreAllMocks();
});

describe('a ThreadQueue', () => {
  it.each([
    ['a URL', file],
    ['a path', fileURLToPath(file)],
    ['a function', () => new Worker(file)],
  ])('runs handlers on other threads, from %s', async (_, source) => {
    const { queue } = setUp({ workers: 2 }, source);
    const places = await queue.broadcast({ type: 'where' });
    expect(places).toMatchObject(range(2).map((id) => ({ workerId: id, id })));
    expect(new Set([threadId, ...places.map((place) => place.threadId)]).size).toBe(3);
  });

  it('has a thread for each core by default', () => {
    expect(setUp({ workers: undefined }).queue.workers).toBe(availableParallelism());
  });

  it('runs the same file on the calling thread when inline', async () => {
    const { queue } = setUp({ inline: true, workers: 2 });
    expect(await queue.submit({ type: 'where' })).toMatchObject({ threadId, id: 0 });
    await expect(queue.submit({ type: 'step', n: () => {} })).rejects.toThrow(
      'could not be cloned',
    );
    const log = shared(2);
    await queue.broadcast({ type: 'note', log });
    await queue.close();
    expect([...log]).toEqual([1, 1]);
  });

  it('works without SharedArrayBuffer', async () => {
    vi.stubGlobal('SharedArrayBuffer', undefined);
    const { queue } = setUp({ workers: 2 });
    expect(await queue.map(range(500).map((n) => ({ type: 'step', n })))).toEqual(range(500));
  });

  it('moves what is transferred, both ways, and not before the message starts', async () => {
    const { queue } = setUp();
    await warmUp(queue);
    const bytes = Uint8Array.of(1, 2, 3);
    const gate = shared(1);
    const { runs, messages } = steps(1, { 0: { act: 'block', gate } });
    queue.push(messages[0]);
    const flipped = queue.submit({ type: 'flip', bytes }, { transfer: [bytes.buffer] });
    await until(() => runs[0] === 1);
    expect(bytes.length).toBe(3);
    openGate(gate);
    expect([await flipped, bytes.length]).toEqual([Uint8Array.of(3, 2, 1), 0]);
    expect(await queue.submit({ type: 'lastLength' })).toBe(0);
  });

  it('fails an unknown type that came before the thread had told its types', async () => {
    const { queue, errors } = setUp();
    await queue.push({ type: 'nope' });
    await expect(queue.submit({ type: 'nope' })).rejects.toThrow(UnknownMessageError);
    expect(errors).toEqual([[expect.any(UnknownMessageError), { type: 'nope' }]]);
    await expect(queue.broadcast({ type: 'nope' })).rejects.toThrow(UnknownMessageError);
  });

  it('runs wrapped handlers', async () => {
    const { queue } = setUp();
    await expect(queue.submit({ type: 'slow' })).rejects.toThrow(TimeoutError);
    expect(await queue.submit({ type: 'flaky', runs: shared(1) })).toBe(1);
  });

  it('loses no follow-up that a handler did not await, even on close', async () => {
    const { queue } = setUp({ workers: 2 });
    await warmUp(queue);
    const { runs, messages } = steps(300);
    for (const child of messages) queue.push({ type: 'spawn', children: [child] });
    await queue.close();
    expect([...runs]).toEqual(messages.map(() => 1));
  });

  it('runs a follow-up on another thread while its sender goes on working', async () => {
    const { queue } = setUp({ workers: 2, minWorkers: 1 });
    const [child] = steps(1, [{ result: 'joined' }]).messages;
    expect(await queue.submit({ type: 'fork', child })).toBe('joined');
  });

  it('lets a handler give up on its follow-up', async () => {
    const { queue } = setUp();
    const child = { type: 'step', n: 1 };
    expect([await queue.submit({ type: 'impatient', child }), queue.size]).toEqual([
      'never mind',
      0,
    ]);
  });

  it.each([
    [5, {}, 'The worker file must be a URL, a path, or a function'],
    [() => {}, { inline: true }, 'With inline, the worker file must be'],
    [() => {}, { resourceLimits: {} }, 'With resourceLimits'],
    [file, { workers: 2, minWorkers: 3 }, 'minWorkers must be a whole number from 0 to 2'],
    [file, { idleTimeout: -1 }, 'idleTimeout must be'],
    [file, { threads: 2 }, '"threads"'],
  ])('refuses bad arguments: %s, %j', (source, options, text) => {
    expect(() => new ThreadQueue(source, options)).toThrow(text);
  });
});

describe('prefetched messages', () => {
  /** Holds a thread inside message 5 of 40, with the rest in the same batch. */
  async function held({ signals = {}, clockStops = true, ...options } = {}) {
    const { queue } = setUp(options);
    await warmUp(queue);
    // While the clock stands still no batch is overdue, so only the test calls one back.
    if (clockStops) vi.spyOn(performance, 'now').mockReturnValue(performance.now());
    const gate = shared(1);
    const { runs, messages } = steps(40, { 5: { act: 'block', gate } });
    const results = messages.map((m) => track(queue.submit(m, { signal: signals[m.n] })));
    await until(() => runs[5] === 1);
    return { queue, runs, results, release: () => openGate(gate) };
  }
  const numbers = (messages) => [...messages].map(({ n }) => n);
  const rest = range(40).slice(6);

  it('show in the view, and can be cancelled', async () => {
    const { queue, runs, release } = await held();
    expect(queue.accessQueue(numbers)).toEqual(rest);
    expect(numbers(queue.cancel(({ n }) => n >= 30))).toEqual(range(40).slice(30));
    release();
    await queue.idle();
    expect([...runs]).toEqual(range(40).map((n) => Number(n < 30)));
  });

  it('obey a rate limit that is set meanwhile', async () => {
    const { queue, runs, release } = await held();
    queue.rateLimit = { count: 3, per: 3_600_000 };
    release();
    await until(() => runs[8] === 1);
    await queue.settled();
    expect(queue.accessQueue(numbers)).toEqual(rest.slice(3));
  });

  it('are removed by their signal', async () => {
    const controller = new AbortController();
    const { queue, runs, results, release } = await held({ signals: { 7: controller.signal } });
    controller.abort('no');
    release();
    await queue.idle();
    expect([results[7].value, runs[7], runs[8]]).toEqual(['no', 0, 1]);
  });

  it('do not let in a blocked push that has just timed out', async () => {
    const { queue } = setUp({ maxSize: 8 });
    await warmUp(queue);
    const gate = shared(1);
    const { runs, messages } = steps(10, { 3: { act: 'block', gate } });
    queue.pushAll(messages.slice(0, 8));
    await null;
    queue.push(messages[8]);
    vi.useFakeTimers({ toFake: ['setTimeout'] });
    const late = track(queue.push(messages[9], { timeout: 5000 }));
    // The thread frees room, but this one does not learn of it before the timeout.
    Atomics.wait(runs, 3, 0, 200);
    vi.advanceTimersByTime(5000);
    vi.useRealTimers();
    openGate(gate);
    await queue.idle();
    expect([late.value.name, runs[9]]).toEqual(['TimeoutError', 0]);
  });

  it('are handed back by abort', async () => {
    const { queue, runs, release } = await held();
    const aborted = queue.abort();
    release();
    expect(numbers(await aborted)).toEqual(rest);
    expect([...runs]).toEqual(range(40).map((n) => Number(n <= 5)));
  });

  it('do not start after pause', async () => {
    const { queue, results, release } = await held();
    queue.pause();
    release();
    await results[5].done;
    expect([queue.size, queue.running]).toEqual([34, 0]);
  });

  it('do not hold up the answers before them', async () => {
    const { results, release } = await held({ clockStops: false });
    expect((await results[4].done).value).toBe(4);
    release();
  });

  it('move to an idle thread when one before them is slow', async () => {
    const { results, runs, release } = await held({ workers: 2, clockStops: false });
    await Promise.all(results.toSpliced(5, 1).map(({ done }) => done));
    expect([results[5].state, [...runs]]).toEqual(['pending', range(40).map(() => 1)]);
    release();
  });

  it('give every kind of result, exactly', async () => {
    const { queue } = setUp();
    await warmUp(queue);
    const small = [-0, Number.NaN, '', '\ud800é', false, { a: [1, null] }, { a: undefined }, [-0]];
    const rich = [1n, new Date(1), new Map([[1, 2]]), 'x'.repeat(600), range(100), 'y'.repeat(500)];
    const results = range(200).flatMap(() => [...small, ...rich]);
    const messages = results.map((result) => ({ type: 'step', result }));
    expect(await queue.map(messages)).toStrictEqual(results);
  });
});

describe('the pool', () => {
  it('runs teardown on each thread that it ends: on a shrink, and on close', async () => {
    const { queue } = setUp({ workers: 3 });
    const log = shared(3);
    await queue.broadcast({ type: 'note', log });
    queue.workers = 1;
    await until(() => log[1] + log[2] === 2);
    expect(await queue.broadcast({ type: 'note', log })).toEqual([0]);
    await queue.close();
    expect([...log]).toEqual([1, 1, 1]);
  });

  it('scales to zero and back', async () => {
    const { queue } = setUp({ workers: 2, idleTimeout: 1 });
    const log = shared(2);
    for (const round of [1, 2]) {
      await queue.submit({ type: 'note', log });
      await until(() => log[0] + log[1] === round);
    }
    expect(await queue.submit({ type: 'step', n: 5 })).toBe(5);
  });

  it('grows for work, and shrinks to minWorkers', async () => {
    const { queue } = setUp({ workers: 3, minWorkers: 1, idleTimeout: 1 });
    const gate = shared(1);
    const block = { act: 'block', gate };
    const { runs, messages } = steps(3, [block, block, block]);
    queue.pushAll(messages);
    await until(() => runs.every(Boolean));
    const log = shared(3);
    const noted = queue.broadcast({ type: 'note', log });
    openGate(gate);
    expect(await noted).toEqual([0, 1, 2]);
    await until(() => log[0] + log[1] + log[2] === 2);
    expect(await queue.broadcast({ type: 'where' })).toHaveLength(1);
  });
});

describe('broadcast, map and forRange', () => {
  it('gets a broadcast to every thread before later messages', async () => {
    const { queue } = setUp({ workers: 2 });
    const noted = queue.broadcast({ type: 'note', note: 'set' });
    const places = await queue.map(range(50).map(() => ({ type: 'where' })));
    expect(places.filter(({ note }) => note !== 'set')).toEqual([]);
    expect(await noted).toEqual([0, 1]);
  });

  it('rejects a broadcast that fails, is given up or is aborted', async () => {
    const { queue } = setUp({ workers: 2 });
    await expect(queue.broadcast({ type: 'step', act: 'fail' })).rejects.toThrow('failed');
    await expect(queue.broadcast({ type: 'step', act: 'listen' }, { timeout: 1 })).rejects.toThrow(
      TimeoutError,
    );
    await queue.idle();
    queue.pause();
    await expect(queue.broadcast({ type: 'where' }, { timeout: 1 })).rejects.toThrow(TimeoutError);
    await queue.idle();
    const dropped = track(queue.broadcast({ type: 'where' }));
    await queue.abort();
    expect((await dropped.done).value.name).toBe('DroppedError');
    await expect(queue.broadcast({ type: 'where' })).rejects.toThrow('closed');
  });

  it.each(['block', 'reject'])(
    'maps an async source in order through little room, under %s',
    async (overflow) => {
      const { queue } = setUp({ workers: 2, maxSize: 2, overflow });
      async function* source() {
        for (const n of range(100)) yield { type: 'step', n };
      }
      expect(await queue.map(source())).toEqual(range(100));
      expect(await queue.map([])).toEqual([]);
    },
  );

  it('stops a map at its first failure', async () => {
    const { queue } = setUp({ maxSize: 2 });
    const { runs, messages } = steps(100, { 3: { act: 'fail' } });
    await expect(queue.map(messages)).rejects.toThrow('failed');
    await queue.idle();
    expect(runs[99]).toBe(0);
    await expect(queue.map(5)).rejects.toThrow('messages must be iterable');
  });

  it.each([
    [0, 0],
    [-2, 1],
    [10, 1013],
  ])('covers the range from %d to %d once', async (start, end) => {
    const { queue } = setUp({ workers: 2 });
    const parts = await queue.forRange(start, end, (...result) => ({ type: 'step', result }));
    const covered = parts.flatMap(([from, to]) => range(to - from).map((n) => from + n));
    expect(covered).toEqual(range(end - start).map((n) => start + n));
    await expect(queue.forRange(end + 1, end, () => 0)).rejects.toThrow('end must be');
  });
});
