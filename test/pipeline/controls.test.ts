import { pipeline } from 'typed-task-queue/pipeline';
import { describe, expect, it, vi } from 'vitest';
import { counter, manual } from '../support/flow.js';
import { range, track, turn } from '../support/tools.js';
import { stopTheClock } from './fixtures/clock.js';

stopTheClock();

const key = (item) => item[0];
const itemsOf = (calls) => calls.map(({ item }) => item);

describe('key', () => {
  it.each(['map', 'filter', 'forEach'])(
    'runs one item of a key at a time in %s, and lets other keys past',
    async (kind) => {
      const { calls, handler } = manual();
      const stage = pipeline(['a1', 'a2', 'b1', 'a3'])[kind](handler, { workers: 2, key });
      const done = stage.toArray?.() ?? stage;
      for (const [at, started] of [
        [1, 'a1 b1'],
        [0, 'a1 b1'],
        [2, 'a1 b1 a2'],
        [3, 'a1 b1 a2 a3'],
      ]) {
        await turn();
        expect(itemsOf(calls).join(' ')).toBe(started);
        calls[at].open(calls[at].item);
      }
      expect(await done).toEqual(kind === 'forEach' ? undefined : ['a1', 'a2', 'b1', 'a3']);
    },
  );

  it('takes undefined as no key, and keeps to workers', async () => {
    const { calls, handler } = manual();
    pipeline(counter()).forEach(handler, { workers: 3, key: () => undefined });
    await turn();
    expect(itemsOf(calls)).toEqual([0, 1, 2]);
  });

  it('holds no more than workers + buffer behind a busy key, and starts none after a stop', async () => {
    const [source, stop, { calls, handler }] = [counter(), new AbortController(), manual()];
    const all = pipeline(source, { signal: stop.signal })
      .map(handler, { workers: 2, buffer: 3, key: () => 'one' })
      .toArray();
    await turn();
    expect(source.read).toBe(5);
    stop.abort('enough');
    await expect(all).rejects.toBe('enough');
    calls[0].open();
    await turn();
    expect(calls.map(({ signal }) => signal.reason)).toEqual(['enough']);
  });

  it.each([true, false])(
    'starts no later item after a failure, with failFast: %s',
    async (failFast) => {
      const { calls, handler } = manual();
      const done = pipeline(['a1', 'a2'], { failFast }).forEach(handler, { workers: 2, key });
      await turn();
      calls[0].fail('no');
      await expect(done).rejects.toBe('no');
      await turn();
      expect(itemsOf(calls)).toEqual(['a1']);
    },
  );

  it('gives onError the failure of a handler or of key, and goes on', async () => {
    const failed = new Map();
    const items = pipeline(['a1', null, 'a2']).map(
      (item) => (item === 'a1' ? Promise.reject('no') : item),
      { key, onError: (error, item) => failed.set(item, error) },
    );
    expect(await items.toArray()).toEqual(['a2']);
    expect(Object.fromEntries(failed)).toEqual({ a1: 'no', null: expect.any(TypeError) });
  });
});

describe('rateLimit', () => {
  /** Runs a pipeline to its end in fake time. */
  async function finish(items) {
    const all = track(items.toArray());
    for (await turn(); all.state === 'pending'; await turn()) vi.advanceTimersToNextTimer();
    return all.value;
  }

  it.each(['map', 'flatMap'])(
    'starts at most count in a window in %s, anew in each run',
    async (kind) => {
      let start;
      const items = pipeline(range(5))[kind](() => [performance.now() - start], {
        workers: 4,
        rateLimit: { count: 2, per: 100 },
      });
      for (const _ of range(2)) {
        start = performance.now();
        expect((await finish(items)).flat()).toEqual([0, 0, 100, 100, 200]);
      }
      expect(vi.getTimerCount()).toBe(0);
    },
  );

  it('counts the cost of an item, and fails one that can never start', async () => {
    const [start, failed] = [performance.now(), []];
    const items = pipeline([3, 1, 2, 9, 2]).map(() => performance.now() - start, {
      rateLimit: { count: 4, per: 100, cost: (n) => n },
      onError: ({ message }, item) => failed.push([message, item]),
    });
    expect(await finish(items)).toEqual([0, 0, 100, 100]);
    expect(failed).toEqual([[expect.stringMatching(/cost.*9/), 9]]);
  });

  it('holds the source back, and leaves no timer after a stop', async () => {
    const [source, stop, seen] = [counter(), new AbortController(), []];
    const done = pipeline(source, { signal: stop.signal }).forEach((n) => void seen.push(n), {
      rateLimit: { count: 2, per: 100 },
    });
    await turn();
    expect([seen, source.read, vi.getTimerCount()]).toEqual([[0, 1], 3, 1]);
    stop.abort('enough');
    await expect(done).rejects.toBe('enough');
    expect(vi.getTimerCount()).toBe(0);
  });
});

it.each([
  [{ key: 'id' }, 'key must be a function'],
  [{ rateLimit: null }, 'rateLimit.count must be'],
  [{ rateLimit: { count: 0, per: 1 } }, 'rateLimit.count must be'],
  [{ rateLimit: { count: 1, per: -1 } }, 'rateLimit.per must be'],
  [{ rateLimit: { count: 1, per: NaN } }, 'rateLimit.per must be'],
  [{ rateLimit: { count: 1, per: 1, cost: 2 } }, 'rateLimit.cost must be a function'],
])('refuses %j at the call', (options, text) => {
  expect(() => pipeline([]).map(String, options)).toThrow(text);
});

describe.each([true, false])('onError beside a key, with failFast: %s', (failFast) => {
  async function run(onError) {
    const log = [];
    const handle = async (n) => {
      log.push(n);
      if (n === 2) throw 'boom';
    };
    await pipeline([1, 2, 3, 4], { failFast })
      .forEach(handle, { key: () => 'one', onError: (error) => onError(error, log) })
      .catch((error) => log.push(error));
    return log;
  }

  it('starts no later item once it has thrown', async () => {
    expect(await run((error) => turn().then(() => Promise.reject(error)))).toEqual([1, 2, 'boom']);
  });

  it('holds the key until it has returned', async () => {
    const log = await run((_, log) => turn().then(() => log.push('skipped')));
    expect(log).toEqual([1, 2, 'skipped', 3, 4]);
  });
});

it('warns once of a misspelt key in rateLimit, however often the pipeline runs', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const items = pipeline([1]).map(String, { rateLimit: { count: 9, per: 1, weight: () => 2 } });
  await items.toArray();
  await items.toArray();
  expect(warn.mock.calls).toEqual([[expect.stringContaining('"weight"')]]);
  warn.mockRestore();
});
