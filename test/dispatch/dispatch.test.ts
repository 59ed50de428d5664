import { getEventListeners } from 'node:events';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { CircularBuffer, createQueue, Deque, TaskQueue } from '../../src/index.js';
import { gate, range, survivors, track, turn } from '../support/tools.js';

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
  vi.unstubAllGlobals();
});

describe('the loop', () => {
  it('runs a million sync messages on no stack', async () => {
    let sum = 0;
    const queue = new TaskQueue((n) => {
      sum += n;
    });
    for (let i = 0; i < 1_000_000; i++) queue.tryPush(1);
    await queue.idle();
    expect([sum, queue.stats().completed]).toEqual([1_000_000, 1_000_000]);
  });

  /** The handlers feed the queue until a timer fires, so this hangs unless the timer gets a turn. */
  async function feedsUntilATimer(wrap, options) {
    let fired = false;
    const queue = new TaskQueue(
      wrap((_) => fired || queue.tryPush(0)),
      options,
    );
    setTimeout(() => {
      fired = true;
    }, 10);
    await queue.push(0);
    await queue.idle();
    return fired;
  }

  it.each([
    ['sync', (fn) => fn, {}],
    ['async', (fn) => async (m) => fn(m), { workers: 4 }],
    ['keyed', (fn) => fn, { key: () => 1 }],
    ['captured', (fn) => fn, { captureContext: true }],
  ])('lets timers fire among %s handlers that never wait', async (_, wrap, options) => {
    expect(await feedsUntilATimer(wrap, options)).toBe(true);
  });

  it('lets timers fire where there is no MessageChannel', async () => {
    vi.stubGlobal('MessageChannel', undefined);
    expect(await feedsUntilATimer((fn) => fn)).toBe(true);
  });

  it('lets timers fire when it goes idle after every message', async () => {
    const queue = new TaskQueue(() => {});
    const timer = track(new Promise((resolve) => setTimeout(resolve, 10)));
    while (timer.state === 'pending') await queue.submit(0);
    expect(timer.state).toBe('resolved');
  });

  it.each([
    [1, 'slow', 5],
    [1 / 128, 'quick', 600],
  ])(
    'at %f ms each, runs only a few milliseconds of %s messages in a turn',
    async (ms, _, most) => {
      let now = 1000;
      vi.spyOn(performance, 'now').mockImplementation(() => now);
      let handled = 0;
      const queue = new TaskQueue((_) => {
        now += ms;
        handled++;
      });
      queue.pushAll(range(5000));
      for (let i = 0; i < 20; i++) await null;
      expect(handled).toBeGreaterThan(most / 4);
      expect(handled).toBeLessThanOrEqual(most);
      await queue.abort();
    },
  );

  it('starts a message at once after a quiet spell', async () => {
    let now = 1000;
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    const queue = new TaskQueue(() => {});
    for (const n of range(5)) {
      queue.push(n);
      await null;
      expect(queue.stats().completed).toBe(n + 1);
      now += 1000;
      await turn();
    }
  });

  it('finishes under fake timers that nobody advances', async () => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'setImmediate', 'setInterval'] });
    const queue = new TaskQueue(async () => {});
    await queue.pushAll(range(200_000));
    await queue.idle();
    expect([queue.stats().completed, vi.getTimerCount()]).toEqual([200_000, 0]);
  });

  it('stops at once when a handler pauses the queue or lowers workers', async () => {
    const queue = new TaskQueue((n) => {
      if (n === 100) queue.pause();
      if (n === 200) queue.workers = 0;
    });
    await queue.pushAll(range(300));
    while (!queue.paused) await turn();
    expect(queue.size).toBe(199);
    queue.resume();
    while (queue.workers > 0) await turn();
    expect(queue.size).toBe(99);
  });

  it('runs everything at once with infinite workers, and then starts ids from 0 again', async () => {
    const { promise, open } = gate();
    const ids = [];
    const queue = new TaskQueue((_, { workerId }) => ids.push(workerId) && promise, {
      workers: Infinity,
    });
    await queue.pushAll(range(500));
    while (queue.size > 0) await turn();
    expect([queue.running, ids]).toEqual([500, range(500)]);
    open();
    await queue.idle();
    await queue.submit(0);
    expect(ids.at(-1)).toBe(0);
  });

  it('keeps ids under workers after a shrink', async () => {
    const queue = new TaskQueue(async (_, { workerId }) => workerId, { workers: 4 });
    await Promise.all(range(4).map((n) => queue.submit(n)));
    queue.workers = 1;
    expect(await queue.submit(0)).toBe(0);
  });

  it('keeps ids under workers after a shrink while busy', async () => {
    const ids = [];
    const { promise, open } = gate();
    const queue = new TaskQueue((_, ...[{ workerId }]) => ids.push(workerId) && promise, {
      workers: 4,
    });
    queue.pushAll(range(8));
    await turn();
    queue.workers = 1;
    open();
    await queue.idle();
    expect(ids).toEqual([0, 1, 2, 3, 0, 0, 0, 0]);
  });

  it('waits for a thenable, and hears only its first answer', async () => {
    // biome-ignore lint/suspicious/noThenProperty: a badly behaved thenable is the point
    const queue = new TaskQueue(() => ({ then: (resolve) => [resolve(1), resolve(2)] }));
    expect(await queue.submit(0)).toBe(1);
    await queue.idle();
    expect(queue.stats()).toMatchObject({ completed: 1, running: 0 });
  });
});

describe('failures', () => {
  const fail = (n) => {
    throw n;
  };

  it('go to console.error by default', async () => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const queue = new TaskQueue(fail);
    await queue.push(7);
    await queue.idle();
    expect(log.mock.calls).toEqual([[7, 7]]);
  });

  it.each([
    ['throws', () => fail('second')],
    ['rejects', async () => fail('second')],
  ])('stop nothing, and reach the console, when onError %s', async (_, onError) => {
    const log = vi.spyOn(console, 'error').mockImplementation(() => {});
    const queue = new TaskQueue(fail, { onError });
    await queue.pushAll([1, undefined]);
    await queue.idle();
    await turn();
    expect(log.mock.calls).toEqual([
      ['second', 1],
      ['second', undefined],
    ]);
  });

  it('of async handlers are counted among quick successes', async () => {
    const failed = [];
    const queue = new TaskQueue(async (n) => n % 10 === 0 && fail(n), {
      onError: (n) => failed.push(n),
    });
    await queue.pushAll(range(500));
    await queue.idle();
    expect(failed).toEqual(range(50).map((n) => n * 10));
    expect(queue.stats()).toMatchObject({ completed: 450, failed: 50 });
  });

  it.each([
    ['a new failure', () => 'other', ['other']],
    ['nothing', () => undefined, [undefined]],
    ['an error caused by the reason', (cause) => new Error('aborted', { cause }), []],
  ])('after a submit was given up: the handler throws %s', async (_, make, expected) => {
    const errors = [];
    const { promise, open } = gate();
    const queue = new TaskQueue((_, { signal }) => promise.then(() => fail(make(signal.reason))), {
      onError: (error) => errors.push(error),
    });
    await expect(queue.submit(1, { timeout: 1 })).rejects.toThrow('Timed out after 1 ms.');
    open();
    await queue.idle();
    expect(errors).toEqual(expected);
  });

  it('include a pushed message that abort cut short', async () => {
    const errors = [];
    const queue = new TaskQueue((_, { signal }) => turn().then(() => signal.throwIfAborted()), {
      onError: (...args) => errors.push(args),
    });
    queue.push('job');
    await null;
    expect(await queue.abort('why')).toEqual([]);
    expect(errors).toEqual([['why', 'job']]);
  });
});

describe('signals', () => {
  it('refuses a push whose signal has already aborted, though there is room', async () => {
    const queue = new TaskQueue(() => {});
    const wait = { signal: AbortSignal.abort('early') };
    for (const call of [queue.push(1, wait), queue.submit(1, wait), queue.idle(wait)]) {
      await expect(call).rejects.toBe('early');
    }
    expect(queue.stats().accepted).toBe(0);
  });

  it('puts one listener on a signal that 10,000 submits share, and leaves none', async () => {
    const { signal } = new AbortController();
    const queue = new TaskQueue((n) => n, { maxSize: 100 });
    const results = range(10_000).map((n) => queue.submit(n, { signal }));
    expect(getEventListeners(signal, 'abort')).toHaveLength(1);
    await Promise.all(results);
    expect(getEventListeners(signal, 'abort')).toHaveLength(0);
  });

  it('aborts 100,000 submits at once, and admits none of them on the way', async () => {
    const controller = new AbortController();
    const container = new CircularBuffer(50_000);
    const queue = new TaskQueue(() => {}, { workers: 0, container });
    const results = range(100_000).map((n) => queue.submit(n, { signal: controller.signal }));
    const settled = Promise.allSettled(results);
    controller.abort('all');
    expect((await settled).every(({ reason }) => reason === 'all')).toBe(true);
    expect(queue.stats()).toMatchObject({ accepted: 50_000, waiting: 0, blocked: 0 });
    expect(container.size).toBe(0);
  });

  it('admits no blocked push whose signal has aborted, when the same abort frees the room', async () => {
    const container = new Deque();
    const pushed = vi.spyOn(container, 'push');
    const queue = new TaskQueue((n) => n, { container, workers: 0, maxSize: 1 });
    const controller = new AbortController();
    const wait = { signal: controller.signal };
    const calls = [track(queue.submit(0, wait)), track(queue.push(1, wait))];
    controller.abort('enough');
    await turn();
    expect(calls).toMatchObject(range(2).map(() => ({ state: 'rejected', value: 'enough' })));
    expect([pushed.mock.calls.length, queue.size]).toEqual([1, 0]);
  });

  it('gives each message a signal of its own, even one that is read late', async () => {
    const contexts = [];
    const { promise, open } = gate();
    const queue = new TaskQueue((n, context) => contexts.push(context) && n === 99 && promise);
    await queue.pushAll(range(100));
    while (contexts.length < 100) await turn();
    queue.cancel();
    expect(contexts.filter(({ signal }) => signal.aborted)).toEqual([contexts[99]]);
    open();
  });

  it('does not pass on a signal that a wrapper with one parameter has read', async () => {
    const signals = new Set();
    const queue = new TaskQueue((_, ...rest) => signals.add(rest[0].signal));
    await queue.pushAll(range(100));
    await queue.idle();
    expect(signals.size).toBe(100);
  });
});

describe('closing', () => {
  it('closes when it is disposed of', async () => {
    const handled = [];
    const queue = new TaskQueue((n) => handled.push(n), { workers: 0 });
    await queue.push(1);
    await queue[Symbol.asyncDispose]();
    expect([queue.closed, handled]).toEqual([true, [1]]);
  });

  it('gives the reason for an abort to the blocked pushes and the waiting submits', async () => {
    const queue = new TaskQueue((n) => n, { workers: 0, maxSize: 1 });
    const calls = [track(queue.submit(0)), track(queue.push(1))];
    await queue.abort('shutting down');
    expect(calls.map(({ value }) => [value.message, value.cause])).toEqual([
      ['The message was removed before it started.', 'shutting down'],
      ['The queue is closed.', 'shutting down'],
    ]);
  });
});

describe('an idle queue', () => {
  it('holds no timer', async () => {
    vi.useFakeTimers();
    const queue = new TaskQueue(() => {}, { maxSize: 1, rateLimit: { count: 9, per: 1000 } });
    const wait = { timeout: 5000 };
    await Promise.all([queue.submit(1, wait), queue.push(2, wait), queue.idle(wait)]);
    expect(vi.getTimerCount()).toBe(0);
  });

  it.each([
    ['plain', {}],
    ['keyed', { key: (m) => m, dedupe: (m) => m }],
  ])('holds no message that a %s queue handled or aborted', async (_, options) => {
    const queue = createQueue(async (message) => message, { ...options, workers: 2 });
    const refs = range(12).map(() => new WeakRef({}));
    await (() => {
      const controller = new AbortController();
      const { signal } = controller;
      const sent = refs.map((ref, i) =>
        i < 5 ? queue.push(ref.deref()) : queue.submit(ref.deref(), i > 9 ? { signal } : {}),
      );
      controller.abort(0);
      return Promise.allSettled(sent).then(() => {});
    })();
    await queue.idle();
    expect([await survivors(refs), queue.size]).toEqual([0, 0]);
  });
});
