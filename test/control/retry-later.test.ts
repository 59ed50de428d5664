import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  DroppedError,
  PriorityHeap,
  RetryLaterError,
  TaskQueue,
  withRetry,
} from '../../src/index.js';
import { fail, holder, record, rig } from '../queue/rig.js';
import { range, track, turn } from '../support/tools.js';

/** Messages are named by type, group and number, as in `ax1`. */
function setUp(options) {
  const handler = holder();
  const { queue, ...rest } = rig(handler.handle, { workers: 1, ...options });
  const push = (names, more) => {
    for (const name of names.split(' ')) queue.push({ type: name[0], group: name[1], name }, more);
    return turn();
  };
  return { queue, push, ...handler, ...rest };
}
const later = (ms, hold) => new RetryLaterError(ms, { hold });
const perGroup = { by: ({ group }) => group };

it('sends no call into a ban and fails no message, also while closing', async () => {
  const calls = [];
  const { queue, clock, errors, pass } = rig(
    async (n) => {
      const isBanned = calls.length >= 10 && clock.now() < 1000;
      calls.push([n, isBanned]);
      if (isBanned) throw new RetryLaterError(1000 - clock.now());
    },
    { retry: { attempts: 3 } },
  );
  for (const n of range(100)) queue.tryPush(n);
  const closed = track(queue.close());
  await pass(999);
  expect([calls.length, closed.state]).toEqual([11, 'pending']);
  await pass(1);
  await closed.done;
  expect(calls.filter(([, isBanned]) => !isBanned).map(([n]) => n)).toEqual(range(100));
  expect(errors).toEqual([]);
});

it('uses no attempt, and tells observers', async () => {
  const error = new RetryLaterError(50);
  const { queue, push, end, pass, runs } = setUp();
  const events = record(queue);
  await push('ax1');
  await end('ax1', error);
  await pass(50);
  expect(runs.get('ax1').context.attempt).toBe(1);
  expect(events[2]).toMatchObject({ type: 'retrying', error, delay: 50 });
});

it.each([
  ['queue', []],
  ['type', ['bx1', 'by1']],
  ['group', ['ay1', 'by1']],
  ['message', ['ay1', 'ax2', 'by1', 'bx1']],
])('with hold: %s, starts only %j meanwhile', async (hold, others) => {
  const { queue, push, end, pass, started } = setUp({ perGroup });
  await push('ax1 ax2 ay1 bx1 by1');
  await end('ax1', later(10, hold));
  queue.workers = 9;
  await turn();
  expect(started.slice(1).sort()).toEqual(others.toSorted());
  await pass(10);
  expect(started).toHaveLength(6);
});

it('keeps the order of plain messages that were running together', async () => {
  const { push, end, pass, started } = setUp({ workers: 3 });
  await push('ax1 ax2 ax3 ax4');
  for (const name of ['ax3', 'ax1', 'ax2']) await end(name, later(10));
  await pass(10);
  expect(started.slice(3)).toEqual(['ax1', 'ax2', 'ax3']);
});

it('lets a higher priority go first after the hold', async () => {
  const { push, end, pass, started } = setUp({ container: new PriorityHeap() });
  await push('ax1 ax2');
  await end('ax1', later(10));
  await push('ax3', { priority: 1 });
  await pass(10);
  await end('ax3');
  expect(started).toEqual(['ax1', 'ax3', 'ax1']);
});

it('obeys the longest hold', async () => {
  const { push, end, pass, started } = setUp({ workers: 2 });
  await push('ax1 ax2');
  await end('ax1', later(100));
  await end('ax2', later(10));
  await pass(99);
  expect(started).toHaveLength(2);
  await pass(1);
  expect(started).toHaveLength(4);
});

it.each(['queue', 'type', 'group'])(
  'extends a hold of the %s when a longer one follows',
  async (hold) => {
    const { push, end, pass, started } = setUp({ workers: 2, perGroup });
    await push('ax1 ax2');
    await end('ax1', later(10, hold));
    await end('ax2', later(100, hold));
    await pass(99);
    expect(started).toHaveLength(2);
    await pass(1);
    expect(started).toHaveLength(4);
  },
);

it('ends the holds of two types each at its own time, and can hold again', async () => {
  const { push, end, pass, started } = setUp({ workers: 2 });
  await push('ax1 bx1');
  await end('ax1', later(10, 'type'));
  await end('bx1', later(20, 'type'));
  await pass(10);
  expect(started.slice(2)).toEqual(['ax1']);
  await pass(10);
  await end('ax1', later(10, 'type'));
  expect(started.slice(2)).toEqual(['ax1', 'bx1']);
  await pass(10);
  expect(started.slice(2)).toEqual(['ax1', 'bx1', 'ax1']);
});

it('holds every message for hold: group, if there is no perGroup', async () => {
  const { push, end, pass, started } = setUp();
  await push('ax1 by1');
  await end('ax1', later(10, 'group'));
  expect(started).toEqual(['ax1']);
  await pass(10);
  await end('ax1');
  expect(started).toEqual(['ax1', 'ax1', 'by1']);
});

it('fails an aborted message, and still obeys its hold', async () => {
  const error = later(10);
  const { queue, push, end, pass, started } = setUp();
  await push('ax1 ax2');
  queue.cancel(({ name }) => name === 'ax1');
  await end('ax1', error);
  expect([started, queue.size, queue.stats().failed]).toEqual([['ax1'], 1, 1]);
  await pass(10);
  expect(started).toEqual(['ax1', 'ax2']);
});

it('lets a handler that waits for a follow-up resume during a hold', async () => {
  const { push, end, runs } = setUp({ workers: 2 });
  await push('ax1 ax2');
  const wait = track(runs.get('ax1').context.submit({ name: 'child' }));
  await end('ax2', later(10));
  await end('child');
  expect(wait.state).toBe('resolved');
});

it('starts a message at once if the hold ran out while the queue was empty', async () => {
  const { queue, push, end, pass, started } = setUp();
  await push('ax1');
  await end('ax1', later(10));
  queue.cancel();
  await pass(10);
  await push('ax2');
  expect(started).toEqual(['ax1', 'ax2']);
});

it('lets groups take turns again after a hold of their type', async () => {
  const { push, end, pass, started } = setUp({ perGroup });
  await push('ax1 ax2 ax3 ay1 ay2');
  await end('ax1', later(10, 'type'));
  await pass(10);
  for (const _ of range(4)) await end(started.at(-1));
  expect(started.slice(1)).toEqual(['ay1', 'ax1', 'ay2', 'ax2', 'ax3']);
});

it('holds in drain', () => {
  const { queue, clock } = rig((n) => clock.now() < 10 && fail(later(10)) && n, { workers: 0 });
  for (const n of range(3)) queue.tryPush(n);
  expect([queue.drain(), queue.drain()]).toEqual([1, 0]);
  clock.advance(10);
  expect(queue.drain()).toBe(3);
});

it('leaves no timer once cancel has emptied the queue, and still holds the next message', async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const started = [];
  const error = later(100);
  const queue = new TaskQueue((n) => started.push(n) === 1 && fail(error));
  const first = track(queue.submit(1));
  await vi.advanceTimersByTimeAsync(40);
  expect([queue.cancel(), vi.getTimerCount()]).toEqual([[1], 0]);
  expect((await first.done).value).toBeInstanceOf(DroppedError);
  expect(first.value.cause).toBe(error);
  queue.tryPush(2);
  await vi.advanceTimersByTimeAsync(59);
  expect(started).toEqual([1]);
  await vi.advanceTimersByTimeAsync(1);
  expect(started).toEqual([1, 2]);
});

it('is ended by abort, which returns the message', async () => {
  const { queue, push, end } = setUp();
  await push('ax1');
  await end('ax1', later(1e9));
  expect(await queue.abort()).toMatchObject([{ name: 'ax1' }]);
});

it('is obeyed from middleware, and passed on by withRetry', async () => {
  let calls = 0;
  const breaker = (_, __, next) => (clock.now() < 10 ? fail(later(10)) : next());
  const handler = withRetry(() => (++calls === 1 ? fail(later(10)) : calls), { attempts: 5 });
  const { queue, clock, pass } = rig(handler, { use: [breaker] });
  const result = track(queue.submit(0));
  await pass(10);
  expect([calls, queue.size]).toEqual([1, 1]);
  await pass(10);
  expect(result.value).toBe(2);
});

describe('its arguments', () => {
  it('may be a Date, and a time in the past counts as 0', () => {
    vi.useFakeTimers();
    onTestFinished(() => vi.useRealTimers());
    const times = [new Date(Date.now() + 500), new Date(0), -3];
    expect(times.map((when) => new RetryLaterError(when).delay)).toEqual([500, 0, 0]);
    expect(new RetryLaterError(1, { cause: 'why' })).toMatchObject({ hold: 'queue', cause: 'why' });
  });

  it.each([
    [Number.NaN, {}, /finite number of milliseconds, or a valid Date, but got NaN/],
    [new Date('never'), {}, /but got NaN/],
    [Infinity, {}, /but got Infinity/],
    ['5', {}, /but got "5"/],
    [null, {}, /but got null/],
    [1, { hold: 'tenant' }, /hold must be one of queue, type, group, message, but got "tenant"/],
    [1, { scope: 'type' }, /one of hold, cause, but got "scope"/],
  ])('are checked: %o, %o', (when, options, text) => {
    expect(() => new RetryLaterError(when, options)).toThrow(text);
  });
});

describe('a rate limit with a count of 0', () => {
  it.each([undefined, () => 2])('holds every start until it is raised', async (cost) => {
    const { queue, push, pass, started } = setUp({ rateLimit: { count: 0, per: 10, cost } });
    await push('ax1');
    await pass(1000);
    expect(started).toEqual([]);
    queue.rateLimit = { count: 2, per: 10, cost };
    await turn();
    expect(started).toEqual(['ax1']);
  });

  it('is refused where it could never be raised', () => {
    const rateLimit = { count: 0, per: 10 };
    expect(() => setUp({ perGroup: { ...perGroup, rateLimit } })).toThrow(
      /count .* from 1 .* got 0/,
    );
  });
});
