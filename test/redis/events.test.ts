import { afterEach, expect, it, vi } from 'vitest';
import { RetryLaterError } from '../../src/index.js';
import { describeWith } from '../support/programs.js';
import { eventually, sharedRedis } from './support.js';

const MINUTE = 60_000;

afterEach(() => vi.useRealTimers());

/** Moves this process's `Date` ahead, and lets it run on. */
function skip(ms) {
  const now = Date.now() + ms;
  vi.useFakeTimers({ toFake: ['Date'], shouldAdvanceTime: true });
  vi.setSystemTime(now);
}

/** Each attempt's `waited`, in whole minutes. */
function waits(queue) {
  const minutes = [];
  queue.observe(
    ({ type, waited }) => type === 'started' && minutes.push(Math.floor(waited / MINUTE)),
  );
  return minutes;
}

describeWith('redis-server', 'the events of a RedisQueue', () => {
  const place = sharedRedis();

  it('give the number of the last attempt in failed', async () => {
    const queue = place().open({ handlers: () => JSON.parse('{'), attempts: 3 });
    const failed = [];
    queue.observe((event) => event.type === 'failed' && failed.push(event.attempt));
    await queue.submit(1).catch(() => {});
    expect(failed).toEqual([3]);
  });

  it.each([
    ['a retry', new Error('no')],
    ['a RetryLaterError', new RetryLaterError(0)],
  ])('count waited from acceptance, and after %s from the end of the attempt', async (_, error) => {
    const { open } = place();
    await open().push(1);
    skip(2 * MINUTE);
    let calls = 0;
    const handlers = () => {
      skip(10 * MINUTE);
      if (++calls < 3) throw error;
    };
    const queue = open({ handlers, attempts: 3 });
    const minutes = waits(queue);
    await queue.idle();
    expect(minutes).toEqual([2, 0, 0]);
  });

  it('include the backoff in waited, on another consumer too', async () => {
    const { open, plainQueue } = place();
    const first = open({
      handlers: () => skip(10 * MINUTE) ?? JSON.parse('{'),
      retry: { attempts: 2, backoff: 3 * MINUTE },
    });
    await first.push(1);
    const plain = plainQueue();
    await eventually(() => plain.getDelayedCount());
    await first.close();
    skip(3 * MINUTE);
    const second = open({ handlers() {} });
    const minutes = waits(second);
    await second.idle();
    expect(minutes).toEqual([3]);
  });

  it('count waited from retryFailed', async () => {
    const queue = place().open({ handlers: vi.fn().mockRejectedValueOnce(new Error('no')) });
    const minutes = waits(queue);
    await queue.submit(1).catch(() => {});
    skip(10 * MINUTE);
    await queue.retryFailed();
    await queue.idle();
    expect(minutes).toEqual([0, 0]);
  });

  it('count waited for a scheduled run from when it is due', async () => {
    const { open } = place();
    const producer = open();
    await producer.size();
    vi.setSystemTime('2020-06-01');
    await producer.schedule('new year', 1, { cron: '0 0 1 1 *', timeZone: 'UTC' });
    vi.setSystemTime('2021-01-01T00:02:30Z');
    const queue = open({ handlers() {} });
    const minutes = waits(queue);
    await eventually(() => minutes.length);
    expect(minutes).toEqual([2]);
  });
});
