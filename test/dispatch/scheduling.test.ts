import { AsyncLocalStorage } from 'node:async_hooks';
import { AbortController as Polyfill } from 'abort-controller';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { TaskQueue, withRetry, withTimeout } from '../../src/index.js';
import { gate, range, track, turn } from '../support/tools.js';

afterEach(() => vi.unstubAllGlobals());

describe('a producer that awaits each push', () => {
  it.each(['block', 'reject', 'drop-oldest', 'drop-incoming'])(
    'loses none of 200,000 to quick handlers under %s',
    async (overflow) => {
      const queue = new TaskQueue(() => {}, { maxSize: 1000, overflow });
      for (let i = 0; i < 200_000; i++) await queue.push(i);
      await queue.idle();
      expect(queue.stats()).toMatchObject({ completed: 200_000, dropped: 0 });
    },
  );

  it('loses none of 100,000 that pushAll reads from an async generator', async () => {
    const queue = new TaskQueue(() => {}, { maxSize: 1000, overflow: 'drop-oldest' });
    await queue.pushAll(
      (async function* () {
        yield* range(100_000);
      })(),
    );
    await queue.idle();
    expect(queue.stats()).toMatchObject({ completed: 100_000, dropped: 0 });
  });

  // This hangs unless the event loop gets its turns.
  it.each(['reject', 'drop-oldest', 'drop-incoming'])(
    'lets handlers that wait for I/O finish under %s',
    async (overflow) => {
      const queue = new TaskQueue(turn, { maxSize: 2, overflow });
      while (queue.stats().completed < 5) await queue.push(0).catch(() => {});
      expect(queue.stats().completed).toBeGreaterThanOrEqual(5);
      await queue.abort();
    },
  );
});

describe('on a machine so slow that every slice is spent', () => {
  function slowQueue(options) {
    let time = 0;
    const now = vi.spyOn(performance, 'now').mockImplementation(() => (time += 10));
    onTestFinished(() => now.mockRestore());
    return new TaskQueue(() => {}, { workers: 0, ...options });
  }
  async function microtasks() {
    for (const _ of range(5000)) await undefined;
  }

  it('a few pushes in a row do not wait for the event loop', async () => {
    const queue = slowQueue();
    const pushes = track(Promise.all(range(60).map((n) => queue.push(n))));
    await microtasks();
    expect(pushes.state).toBe('resolved');
  });

  it('pushAll of an array that fits is still done inside the call', () => {
    const queue = slowQueue();
    queue.pushAll(range(500));
    expect(queue.size).toBe(500);
  });

  it('pushAll of an array that overflows lets the event loop turn', async () => {
    const queue = slowQueue({ maxSize: 1, overflow: 'drop-incoming' });
    const pushed = track(queue.pushAll(range(500)));
    await microtasks();
    expect(pushed.state).toBe('pending');
    await pushed.done;
    expect(queue.stats().dropped).toBe(499);
  });
});

describe('after slow handlers', () => {
  /** Pushes `count` messages that take 10 ms each, and then a quick one. */
  function behindSlowHandlers(count) {
    let now = 1000;
    vi.spyOn(performance, 'now').mockImplementation(() => now);
    const queue = new TaskQueue((ms) => {
      now += ms;
    });
    for (const _ of range(count)) queue.tryPush(10);
    return track(queue.submit(0));
  }
  afterEach(() => vi.restoreAllMocks());

  it.each([
    [1, 'resolved'],
    [2, 'pending'],
  ])(
    'with %d of them, the next message is %s before the event loop turns',
    async (count, state) => {
      const quick = behindSlowHandlers(count);
      for (const _ of range(100)) await undefined;
      expect(quick.state).toBe(state);
      await quick.done;
    },
  );

  it("the queue goes on before the caller's setImmediate fires", async () => {
    for (const _ of range(3)) {
      await turn();
      const quick = behindSlowHandlers(2);
      await turn();
      expect(quick.state).toBe('resolved');
    }
  });
});

it('checks a deep tree of submits for deadlock without walking each path', async () => {
  const leaf = gate();
  const handler = ({ level, top }, { submit }) => {
    if (top) return submit({ level: 0 });
    if (level === 60) return leaf.promise;
    // Only the first of each key goes deeper, so there are few messages and 2^60 paths.
    return (
      seen.has(level) ||
      (seen.add(level) && Promise.all([0, 1].map(() => submit({ level: level + 1 }))))
    );
  };
  const seen = new Set();
  const queue = new TaskQueue(handler, { key: ({ level }) => level, workers: 4 });
  const first = queue.submit({ level: 0 });
  while (seen.size < 60) await turn();
  const second = queue.submit({ top: true });
  await turn();
  leaf.open();
  await Promise.all([first, second]);
  expect(queue.stats()).toMatchObject({ completed: 123, failed: 0 });
});

it("keeps one handler's enterWith from the next, under captureContext", async () => {
  const storage = new AsyncLocalStorage();
  // Node 20 tracks promises only from a storage's first use. All older ones share one context.
  storage.run('first use', () => {});
  const queue = new TaskQueue((n) => (n === 0 ? storage.enterWith('a') : storage.getStore()), {
    captureContext: true,
  });
  expect(await Promise.all(range(3).map((n) => queue.submit(n)))).toEqual([
    undefined,
    undefined,
    undefined,
  ]);
  expect(await queue.submit(3)).toBeUndefined();
});

describe("with React Native's AbortController, which has no reason", () => {
  it('rejects an aborted submit with an AbortError', async () => {
    const controller = new Polyfill();
    const queue = new TaskQueue(() => {}, { workers: 0 });
    const result = queue.submit(0, { signal: controller.signal });
    controller.abort();
    await expect(result).rejects.toMatchObject({ name: 'AbortError' });
    await expect(queue.push(0, { signal: controller.signal })).rejects.toMatchObject({
      name: 'AbortError',
    });
  });

  it('retries', async () => {
    vi.stubGlobal('AbortController', Polyfill);
    let tries = 0;
    const queue = new TaskQueue(
      withRetry(() => (++tries < 3 ? JSON.parse('{') : tries), { attempts: 3, backoff: 0 }),
    );
    expect(await queue.submit(0)).toBe(3);
  });

  it("gives the reason to the signals of the queue's own", async () => {
    vi.stubGlobal('AbortController', Polyfill);
    const signals = [];
    const queue = new TaskQueue(
      withTimeout((_, { signal }) => new Promise(() => signals.push(signal)), 1),
    );
    const result = track(queue.submit(0));
    await result.done;
    expect(signals[0].reason).toBe(result.value);
  });
});
