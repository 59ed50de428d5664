import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { TaskQueue, TimeoutError, withRetry, withTimeout } from '../../src/index.js';
import { gate, track, turn } from '../support/tools.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

/** Fails until its `failures` are used up, and notes the time of each try. */
function flaky(failures) {
  const times = [];
  const zero = performance.now();
  const handler = (message) => {
    if (times.push(performance.now() - zero) <= failures) throw new Error(`try ${times.length}`);
    return message;
  };
  return { handler, times };
}

async function outcome(handler, options) {
  const result = track(new TaskQueue(handler).submit('job', options));
  await vi.runAllTimersAsync();
  return (await result.done).value;
}

describe('withRetry', () => {
  it.each([
    [50, [0, 50, 100]],
    [(attempt) => attempt * 10, [0, 10, 30]],
  ])('tries again after the backoff %s', async (backoff, expected) => {
    const { handler, times } = flaky(2);
    expect(await outcome(withRetry(handler, { attempts: 3, backoff }))).toBe('job');
    expect(times).toEqual(expected);
  });

  it('backs off exponentially with jitter, up to a cap, and fails with the last error', async () => {
    const { handler, times } = flaky(99);
    expect(await outcome(withRetry(handler, { attempts: 12 }))).toEqual(new Error('try 12'));
    for (const [index, time] of times.slice(1).entries()) {
      const most = Math.min(100 * 2 ** index, 30_000);
      expect(time - times[index]).toBeGreaterThanOrEqual(most / 2);
      expect(time - times[index]).toBeLessThanOrEqual(most);
    }
  });

  it('stops at a failure that when turns down', async () => {
    const when = ({ message }) => message !== 'try 2';
    expect(await outcome(withRetry(flaky(9).handler, { attempts: 9, when }))).toEqual(
      new Error('try 2'),
    );
  });

  it('keeps its worker during the backoff, and ends on abort', async () => {
    const { handler, times } = flaky(9);
    const queue = new TaskQueue(withRetry(handler, { attempts: Infinity, backoff: 1000 }));
    const first = track(queue.submit(1));
    queue.push(2);
    await turn();
    expect([queue.running, queue.size]).toEqual([1, 1]);
    expect(await queue.abort('stop')).toEqual([2]);
    expect([first.value, times.length, vi.getTimerCount()]).toEqual(['stop', 1, 0]);
  });

  it('names a bad value', async () => {
    const retry = (options) => () => withRetry(() => {}, options);
    expect(retry({ attempts: 0 })).toThrow('attempts must be a whole number from 1');
    expect(retry({ retries: 3 })).toThrow('"retries"');
    expect(retry({ attempts: 2, backoff: -1 })).toThrow('backoff must be');
    expect(retry({ attempts: 2, when: true })).toThrow('when must be');
    expect(() => withRetry(null, { attempts: 2 })).toThrow('handler must be');
    const lateBackoff = withRetry(flaky(1).handler, { attempts: 2, backoff: () => Number.NaN });
    expect((await outcome(lateBackoff)).message).toContain('backoff must be');
  });
});

describe('withTimeout', () => {
  it('aborts the signal, fails, and frees the worker, counting run time alone', async () => {
    const signals = [];
    const hang = (_, { signal }) => signals.push(signal) && gate().promise;
    const queue = new TaskQueue(withTimeout(hang, 100));
    const results = [track(queue.submit('a')), track(queue.submit('b'))];
    await vi.advanceTimersByTimeAsync(100);
    await turn();
    expect(results[0].value).toBeInstanceOf(TimeoutError);
    expect([results[0].value.item, results[1].state]).toEqual(['a', 'pending']);
    expect(signals.map(({ reason }) => reason)).toEqual([results[0].value, undefined]);
  });

  it('passes on results, failures and the rest of the context, and leaves no timer', async () => {
    const handler = (n, { submit, workerId }) => (n > 0 ? submit(n - 1) : JSON.parse(workerId));
    const queue = new TaskQueue(withTimeout(handler, 100));
    expect(await queue.submit(1)).toBe(1);
    expect(await outcome(withTimeout(flaky(1).handler, 100))).toEqual(new Error('try 1'));
    expect(vi.getTimerCount()).toBe(0);
  });

  it("passes on the queue's abort", async () => {
    const handler = (_, { signal }) => turn().then(() => signal.reason);
    const queue = new TaskQueue(withTimeout(handler, 100));
    const result = queue.submit(1);
    await null;
    await queue.abort('stop');
    expect(await result).toBe('stop');
  });

  it('gives each try of withRetry its own time and signal', async () => {
    let tries = 0;
    const handler = (_, { signal }) => (++tries < 3 ? gate().promise : signal.aborted);
    expect(await outcome(withRetry(withTimeout(handler, 100), { attempts: 3 }))).toBe(false);
  });

  it('ends the tries of a withRetry inside it', async () => {
    const { handler, times } = flaky(99);
    const retried = withRetry(handler, { attempts: 99, backoff: 40 });
    expect(await outcome(withTimeout(retried, 100))).toBeInstanceOf(TimeoutError);
    expect(times).toEqual([0, 40, 80]);
  });

  it('names a bad value', () => {
    expect(() => withTimeout(() => {}, -1)).toThrow(
      'ms must be 0 or more milliseconds, but got -1.',
    );
  });
});
