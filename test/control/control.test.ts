import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { PriorityHeap, QueueError, TaskQueue } from '../../src/index.js';
import { gate, range, track, turn } from '../support/tools.js';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

async function advance(ms) {
  await turn();
  for (let i = 0; i < ms; i += 10) {
    vi.advanceTimersByTime(10);
    await turn();
  }
}

function recording(options) {
  const seen = [];
  const zero = performance.now();
  const queue = new TaskQueue((m) => void seen.push([m, performance.now() - zero]), options);
  return { queue, seen };
}

describe('rateLimit', () => {
  it('starts a full count at once after a quiet second, and slides its window', async () => {
    const { queue, seen } = recording({ rateLimit: { count: 5, per: 100 } });
    await queue.submit('first');
    await advance(1000);
    queue.pushAll(range(2));
    await advance(50);
    queue.pushAll(range(9));
    await advance(200);
    const times = [0, 1000, 1000, 1050, 1050, 1050, 1100, 1100, 1150, 1150, 1150, 1200];
    expect(seen.map(([, time]) => time)).toEqual(times);
  });

  it('holds no timer once the waiting messages are cancelled', async () => {
    const { queue } = recording({ rateLimit: { count: 1, per: 100 } });
    queue.pushAll(range(3));
    await turn();
    expect([vi.getTimerCount(), queue.cancel(), vi.getTimerCount()]).toEqual([1, [1, 2], 0]);
  });
});

describe('delay', () => {
  it('starts each message when it is due, and close waits for it', async () => {
    const { queue, seen } = recording();
    for (const delay of [30, 10, 0, 10]) queue.push(delay, { delay });
    const closed = queue.close();
    await advance(30);
    await closed;
    expect(seen).toEqual([0, 10, 10, 30].map((delay) => [delay, delay]));
  });

  it('works when it is too long for one timer', async () => {
    const { queue, seen } = recording();
    const delay = 2 ** 32 + 5;
    queue.push('far', { delay });
    await vi.advanceTimersByTimeAsync(delay - 1);
    expect(seen).toEqual([]);
    await vi.advanceTimersByTimeAsync(1);
    expect(seen).toEqual([['far', delay]]);
  });

  it.each([-1, Number.NaN, Infinity, '5'])('refuses %s', async (delay) => {
    await expect(recording().queue.push(1, { delay })).rejects.toThrow(/^delay must be .* but got/);
  });
});

describe('priority', () => {
  it("comes from the function, unless the push has its own, in the heap's direction", async () => {
    const container = new PriorityHeap({ order: 'lowest-first' });
    const { queue, seen } = recording({ container, priority: (n) => n });
    queue.pushAll([3, 1, 2]);
    queue.push(9, { priority: 0 });
    await queue.idle();
    expect(seen.map(([n]) => n)).toEqual([9, 1, 2, 3]);
  });

  it('ranks a message that was held against those that came meanwhile', async () => {
    const { queue, seen } = recording({ container: new PriorityHeap({ order: 'lowest-first' }) });
    queue.push('held', { priority: 5, delay: 10 });
    await turn();
    queue.pause();
    queue.push('after', { priority: 6 });
    queue.tryPush('before');
    await advance(10);
    await queue.close();
    expect(seen.map(([name]) => name)).toEqual(['before', 'held', 'after']);
  });

  it('refuses NaN, from a push or from the function', async () => {
    const { queue } = recording({ container: new PriorityHeap(), priority: Number });
    const text = 'priority must be a number, but got NaN.';
    await expect(queue.push(1, { priority: Number.NaN })).rejects.toThrow(text);
    await expect(queue.push('x')).rejects.toThrow(text);
  });
});

it.each(['key', 'dedupe', 'priority'])(
  'a %s function that throws fails that push alone',
  async (name) => {
    const { queue, seen } = recording({ container: new PriorityHeap(), [name]: JSON.parse });
    await expect(queue.push('{')).rejects.toThrow(SyntaxError);
    expect(() => queue.tryPush('{')).toThrow(SyntaxError);
    await queue.submit('1');
    expect([seen, queue.stats().accepted]).toEqual([[['1', 0]], 1]);
  },
);

describe('dropping', () => {
  it('goes on when onDrop throws, and tells onError', async () => {
    const errors = [];
    const { queue } = recording({
      maxSize: 1,
      overflow: 'drop-oldest',
      onDrop: JSON.parse.bind(null, '{'),
      onError: (error, message) => errors.push([error.name, message]),
    });
    const old = queue.submit('old');
    expect(queue.tryPush('new')).toBe(true);
    await expect(old).rejects.toThrow('The message was dropped by overflow.');
    expect(errors).toEqual([['SyntaxError', 'old']]);
  });

  it('lets the view replace a duplicate in a full queue', () => {
    const { queue } = recording({ maxSize: 1, dedupe: (text) => text[0] });
    queue.push('a1');
    queue.accessQueue((view) => view.push('a2'));
    expect(queue.cancel()).toEqual(['a2']);
  });

  it('lets the view replace a blocked duplicate', async () => {
    const { queue, seen } = recording({ maxSize: 1, dedupe: (text) => text[0] });
    const pushes = [queue.push('x'), queue.push('a1')];
    queue.accessQueue((view) => view.shift() && view.push('a2'));
    await Promise.all([...pushes, queue.idle()]);
    expect([seen, queue.stats()]).toMatchObject([[['a2', 0]], { accepted: 3, dropped: 1 }]);
  });

  it('never lets a blocked push replace a newer message', async () => {
    const { queue, seen } = recording({ maxSize: 1, dedupe: (text) => text[0] });
    for (const text of ['x', 'a1', 'y', 'a2', 'a3']) queue.push(text);
    await queue.idle();
    expect(seen.map(([text]) => text)).toEqual(['x', 'a3', 'y']);
  });
});

describe('cancel and stats', () => {
  it('cancels nothing when the predicate throws', async () => {
    const { promise, open } = gate();
    const queue = new TaskQueue((_, { signal }) => promise.then(() => signal.aborted));
    const results = [queue.submit('1'), queue.submit('{')];
    await turn();
    expect(() => queue.cancel(JSON.parse)).toThrow(SyntaxError);
    open();
    expect(await Promise.all(results)).toEqual([false, false]);
  });

  it('zeroes the totals, and starts the peak from the present size', () => {
    const { queue } = recording({ workers: 0, maxSize: 3, overflow: 'drop-incoming' });
    queue.pushAll(range(4));
    queue.drain({ maxMessages: 2 });
    const now = { waiting: 1, running: 0, blocked: 0, failed: 0 };
    expect(queue.stats()).toEqual({ ...now, accepted: 4, completed: 2, dropped: 1, peakSize: 3 });
    queue.resetStats();
    expect(queue.stats()).toEqual({ ...now, accepted: 0, completed: 0, dropped: 0, peakSize: 1 });
  });
});

describe('a wait under a key', () => {
  const keyed = (options) =>
    new TaskQueue(({ run }, context) => run?.(context), { key: ({ key }) => key, ...options });
  const refusal = /could end only after its own handler/;

  it('is refused when it comes back to the key through other handlers', async () => {
    const inner = ({ submit }) => submit({ key: 'a' });
    const middle = ({ submit }) => submit({ key: 'b', run: inner });
    const outer = keyed().submit({ key: 'a', run: ({ submit }) => submit({ run: middle }) });
    await expect(outer).rejects.toThrow(QueueError);
    await expect(outer).rejects.toThrow(refusal);
  });

  it("is refused for the second of two handlers that wait for each other's key", async () => {
    const queue = keyed({ workers: 2 });
    const ask = (key, other) =>
      track(queue.submit({ key, run: ({ submit }) => turn().then(() => submit({ key: other })) }));
    const asks = [ask('a', 'b'), ask('b', 'a')];
    await queue.idle();
    expect(asks.map(({ state }) => state)).toEqual(['resolved', 'rejected']);
  });

  it('is refused when it needs room that only its own key can free', async () => {
    const queue = keyed({ maxSize: 1 });
    const run = async ({ push }) => {
      await push({ key: 'a' });
      await push({ key: 'b' });
    };
    await expect(queue.submit({ key: 'a', run })).rejects.toMatchObject({ item: { key: 'b' } });
    await queue.idle();
    expect(queue.stats()).toMatchObject({ completed: 1, failed: 1 });
  });

  it('is allowed when the room will come from elsewhere', async () => {
    const queue = keyed({ maxSize: 2 });
    const run = async ({ push }) => {
      await push({ key: 'a' });
      await push({ key: 'b' }, { delay: 20 });
      await push({ key: 'c' });
      return 'done';
    };
    const result = track(queue.submit({ key: 'a', run }));
    await advance(20);
    expect(result.value).toBe('done');
  });
});
