import { expect, it, onTestFinished, vi } from 'vitest';
import { TimeoutError, withRetry, withTimeout } from '../../src/index.js';
import { rig } from '../queue/rig.js';
import { gate, track, turn } from '../support/tools.js';

/** Times out a first attempt, and returns its context while the second attempt runs. */
async function expire(options) {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const contexts = [];
  const progress = [];
  const hang = (_, context) => contexts.push(context) && gate().promise;
  const slow = withRetry(withTimeout(hang, 100), { attempts: 2, backoff: 0 });
  const { queue } = rig({ slow, other() {} }, { clock: undefined, ...options });
  track(queue.submit({ type: 'slow' }, { onProgress: (value) => progress.push(value) }));
  await vi.advanceTimersByTimeAsync(110);
  const [expired, current] = contexts;
  expect([expired.signal.reason, current.signal.aborted]).toEqual([
    expect.any(TimeoutError),
    false,
  ]);
  return { queue, expired, current, progress };
}

it('passes on progress until the limit, and ignores it afterwards', async () => {
  const { expired, current, progress } = await expire();
  expired.progress('late');
  current.progress('in time');
  expect(progress).toEqual(['in time']);
});

it.each(['push', 'submit'])(
  'does not free the worker of the next attempt for a %s that waits after the limit',
  async (method) => {
    const { queue, expired } = await expire({ maxSize: 1 });
    queue.tryPush({ type: 'other' });
    const wait = track(expired[method]({ type: 'other' }));
    await turn();
    expect([wait.state, queue.stats().completed]).toEqual(['pending', 0]);
  },
);

it.each(['push', 'tryPush', 'submit'])(
  'refuses a %s after the limit once the queue is closed',
  async (method) => {
    const { queue, expired, current } = await expire();
    queue.close();
    const send = async () => expired[method]({ type: 'other' });
    track(send());
    await turn();
    expect(queue.stats().accepted).toBe(1);
    expect(current.tryPush({ type: 'other' })).toBe(true);
  },
);
