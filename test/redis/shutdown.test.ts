import { expect, it, vi } from 'vitest';
import { TimeoutError } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { gate } from '../support/tools.js';
import { aborted, eventually, sharedRedis, waiting } from './support.js';

describeWith('redis-server', 'shutting a RedisQueue down', () => {
  const place = sharedRedis();

  /** A queue whose `handler` is running the message `'job'`. */
  async function running(handler) {
    const { open } = place();
    const [handlers, onError] = [vi.fn(handler), vi.fn()];
    const queue = open({ handlers, onError });
    await queue.push('job');
    await eventually(() => handlers.mock.calls.length);
    return { open, queue, onError };
  }

  it('aborts a handler that close waits for, and puts its message back', async () => {
    const { open, queue, onError } = await running(async (_, { signal }) => {
      await aborted(signal);
      throw signal.reason;
    });
    const events = [];
    queue.observe(({ type, error }) => events.push([type, error]));
    await expect(queue.close({ timeout: 10 })).rejects.toThrow(TimeoutError);
    await queue.abort('deploy');
    expect([events.at(-1), onError.mock.calls]).toEqual([['retrying', 'deploy'], []]);
    const attempts = [];
    await open({ handlers: (_, { attempt }) => attempts.push(attempt) }).idle();
    expect(attempts).toEqual([1]);
  });

  it('counts a handler that returns after abort as completed', async () => {
    const { open, queue } = await running((_, { signal }) => aborted(signal));
    await queue.abort();
    expect(queue.closed).toBe(true);
    expect(await open().stats()).toMatchObject({ waiting: 0, running: 0, failed: 0 });
  });

  it('resolves abort at its timeout if a handler ignores the signal', async () => {
    const finished = gate();
    const { open, queue } = await running(() => finished.promise);
    await queue.abort(undefined, { timeout: 10 });
    expect(await open().stats()).toMatchObject({ running: 1 });
    finished.open();
  });

  it('refuses a bad wait in abort, and stays open', async () => {
    const queue = place().open();
    await expect(queue.abort('why', { timeout: -1 })).rejects.toThrow('timeout must be');
    expect(queue.closed).toBe(false);
  });

  it.each([
    ['push', (queue) => queue.push('next')],
    ['submit', (queue) => queue.submit('next')],
    ['size', (queue) => queue.size()],
    [
      'a wrapped push',
      (queue) => queue.push('next').catch((cause) => Promise.reject(new Error('mine', { cause }))),
    ],
    ['one of several pushes', (queue) => Promise.any([queue.push('next')])],
  ])('puts back a message whose handler fails at %s on the closed queue', async (_, call) => {
    const closing = gate();
    const { open, queue, onError } = await running(() => closing.promise.then(() => call(queue)));
    await Promise.all([queue.close(), closing.open()]);
    expect([await waiting(open()), onError.mock.calls]).toEqual([['job'], []]);
  });

  it("keeps a handler's own failure during close", async () => {
    const closing = gate();
    const error = new Error('mine');
    error.cause = error;
    const { open, queue } = await running(() => closing.promise.then(() => Promise.reject(error)));
    await Promise.all([queue.close(), closing.open()]);
    expect(await open().stats()).toMatchObject({ waiting: 0, failed: 1 });
  });

  it('fails a handler that pushes to another, closed queue while its own is open', async () => {
    const other = place().open();
    await other.close();
    const { queue } = await running(() => other.push(1));
    await queue.idle();
    expect(await queue.failed()).toMatchObject([{ error: { code: 'ERR_QUEUE_CLOSED' } }]);
  });
});
