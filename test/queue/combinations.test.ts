/** Cases in which two features meet. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  BlockingQueue,
  CircularBuffer,
  Deque,
  DroppedError,
  PriorityHeap,
  QueueClosedError,
  RetryLaterError,
  Stack,
  TaskQueue,
  TimeoutError,
  withRetry,
  withTimeout,
} from '../../src/index.js';
import { watch } from '../../src/watch/index.js';
import { gate, range, track, turn, until } from '../support/tools.js';
import { fail, holder, rig } from './rig.js';

it('resumes no handler of a type whose worker goes to the message that made room', async () => {
  const { handle, runs, started, end } = holder();
  const { queue } = rig(handle, { workers: 4, maxSize: 1, perType: { write: { workers: 1 } } });
  queue.push({ type: 'write', name: 'first' });
  await turn();
  queue.push({ type: 'write', name: 'second' });
  const pushed = track(runs.get('first').context.push({ type: 'other', name: 'child' }));
  await turn();
  expect([started, pushed.state]).toEqual([['first', 'second', 'child'], 'pending']);
  await end('second');
  expect(pushed.state).toBe('resolved');
});

it.each(['push', 'submit'])(
  'rejects a %s that replaces a blocked one, if onDrop then aborts the queue',
  async (way) => {
    const onDrop = () => void queue.abort();
    const { queue } = rig(() => {}, { workers: 0, maxSize: 1, dedupe: (m) => m.id, onDrop });
    queue.tryPush({ id: 1 });
    const replaced = queue.push({ id: 2 });
    await expect(queue[way]({ id: 2 })).rejects.toThrow(QueueClosedError);
    await replaced;
  },
);

it('refuses a tryPush whose key function has aborted the queue', () => {
  const { queue } = rig(() => {}, { key: () => void queue.abort() });
  expect([queue.tryPush(1), queue.size]).toEqual([false, 0]);
});

describe('a misspelt key of a rate limit', () => {
  const misspelt = { count: 100, per: 1000, weight: () => 50 };

  it.each([
    ['rateLimit', () => rig(() => {}, { rateLimit: misspelt })],
    ['perType.a.rateLimit', () => rig(() => {}, { perType: { a: { rateLimit: misspelt } } })],
    [
      'rateLimit',
      () => {
        const { queue } = rig(() => {});
        for (const _ of range(3)) queue.rateLimit = misspelt;
      },
    ],
  ])('is named in one warning: %s', (name, use) => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    use();
    expect(warn.mock.calls).toEqual([
      [expect.stringContaining(`${name} has the unknown key "weight"`)],
    ]);
  });
});

describe('drain runs a handler that pushes its own type once', () => {
  function ticking(options) {
    const tick = () => void queue.tryPush({ type: 'tick' });
    const { queue } = rig({ tick, later() {} }, { workers: 0, ...options });
    return queue;
  }

  it.each([Deque, Stack, PriorityHeap])('beside delayed messages in a %o', (Kind) => {
    const queue = ticking({ container: new Kind() });
    for (const _ of range(100)) queue.tryPush({ type: 'later' }, { delay: 10 });
    queue.tryPush({ type: 'tick' });
    expect([queue.drain(), queue.drain()]).toEqual([1, 1]);
  });

  it('beside messages that wait for the key of a delayed one', () => {
    const queue = ticking({ key: ({ key }) => key });
    for (const n of range(100)) queue.tryPush({ type: 'later', key: 1 }, { delay: n ? 0 : 10 });
    queue.tryPush({ type: 'tick' });
    expect([queue.drain(), queue.drain()]).toEqual([1, 1]);
  });

  it("beside messages that wait for their type's rate limit", () => {
    const queue = ticking({ perType: { later: { rateLimit: { count: 1, per: 10 } } } });
    for (const _ of range(100)) queue.tryPush({ type: 'later' });
    queue.tryPush({ type: 'tick' });
    expect([queue.drain(), queue.drain()]).toEqual([2, 1]);
  });
});

it('lets timers run while a handler loops on context.push', async () => {
  let pushes = 0;
  const loop = withTimeout(async (_, { push, signal }) => {
    while (!signal.aborted && pushes++ < 5e6) await push({ type: 'child' });
  }, 1);
  const queue = new TaskQueue({ loop, child() {} }, { workers: 2 });
  await expect(queue.submit({ type: 'loop' })).rejects.toThrow(TimeoutError);
  await queue.close();
});

it('resolves a takeMany that has an item at close, although a lease is out', async () => {
  const queue = new BlockingQueue();
  await queue.pushAll([1, 2]);
  const lease = await queue.lease();
  const many = queue.takeMany(10, { within: Infinity });
  const next = track(queue.take());
  queue.close();
  expect([await many, next.state]).toEqual([[2], 'pending']);
  lease.rollback();
  expect((await next.done).value).toBe(1);
});

describe('a backoff function', () => {
  async function delayAfter(value) {
    const { queue } = rig(() => fail(boom), { retry: { attempts: 2, backoff: () => value } });
    const delays = [];
    queue.observe((event) => event.type === 'retrying' && delays.push(event.delay));
    const result = track(queue.submit(1));
    await turn();
    return { delay: delays[0], error: result.value };
  }
  const boom = new Error('boom');

  it('that returns undefined gives the default', async () => {
    const { delay } = await delayAfter(undefined);
    expect(delay >= 50 && delay <= 100).toBe(true);
  });

  it('that returns a negative time gives 0', async () => {
    expect(await delayAfter(-5)).toEqual({ delay: 0, error: boom });
  });

  it.each([Number.NaN, '5', null])("that returns %o keeps the handler's error", async (value) => {
    const { error } = await delayAfter(value);
    expect([error.message, error.cause]).toEqual([expect.stringContaining('backoff must'), boom]);
  });
});

it('says that a message was cancelled between attempts, and gives its last error', async () => {
  const boom = new Error('boom');
  const { queue } = rig(() => fail(boom), { retry: { attempts: 2, backoff: 10 } });
  const result = track(queue.submit(1));
  await turn();
  queue.cancel();
  const { value } = await result.done;
  expect(value).toBeInstanceOf(DroppedError);
  expect([value.message, value.cause]).toEqual([
    'The message was removed while it waited for a retry.',
    boom,
  ]);
});

it('ignores the progress of a call that timed out, and suspends nothing for its submit', async () => {
  const contexts = [];
  const second = gate();
  const job = withRetry(
    withTimeout((_, { progress, submit }) => {
      contexts.push({ progress, submit });
      return second.promise;
    }, 1000),
    { attempts: 2, backoff: 0 },
  );
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const queue = new TaskQueue({ job, child() {} });
  const seen = [];
  const result = queue.submit({ type: 'job' }, { onProgress: (value) => seen.push(value) });
  await vi.advanceTimersByTimeAsync(1010);
  for (const [index, { progress }] of contexts.entries()) progress(index);
  const child = track(contexts[0].submit({ type: 'child' }));
  await turn();
  expect([seen, queue.running, child.state]).toEqual([[1], 1, 'pending']);
  second.open();
  await Promise.all([result, child.done]);
});

describe('watch notifies its subscribers', () => {
  async function watched(options) {
    const { handle, runs } = holder();
    const { queue } = rig(handle, options);
    const store = watch(queue);
    const shown = {};
    queue.push({ name: 'a' });
    queue.push({ name: 'b' });
    store.subscribe(({ stats }) => Object.assign(shown, stats));
    await until(() => shown.running === 1 && shown.waiting === 1);
    return { queue, runs, shown };
  }
  /** Resolves after the turn of the event loop in which a store would notify. */
  const notified = () =>
    new Promise((resolve) => {
      const { port1, port2 } = new MessageChannel();
      port1.onmessage = () => resolve(port1.close());
      port2.postMessage(0);
    }).then(turn);

  it('when a push blocks, and when it is aborted', async () => {
    const { queue, shown } = await watched({ maxSize: 1 });
    const controller = new AbortController();
    queue.push({ name: 'c' }, { signal: controller.signal }).catch(() => {});
    await notified();
    expect(shown.blocked).toBe(1);
    controller.abort();
    await notified();
    expect(shown.blocked).toBe(0);
  });

  it('when a handler is suspended', async () => {
    const { queue, runs, shown } = await watched({ maxSize: 1 });
    queue.pause();
    runs.get('a').context.push({ name: 'c' });
    await notified();
    expect(shown.running).toBe(0);
  });

  it('at resetStats', async () => {
    const { queue, shown } = await watched();
    queue.resetStats();
    await notified();
    expect(shown.accepted).toBe(0);
  });
});

it('calls a handler on its map, although its source text does not show that it uses it', async () => {
  class Handlers {
    #factor = 2;
    double({ n }) {
      return n * this.#factor;
    }
  }
  // A function that was compiled to bytecode has blanks for its source text.
  const { toString: original } = Function.prototype;
  Function.prototype.toString = () => '\u200b'.repeat(40);
  const queue = new TaskQueue(new Handlers());
  Function.prototype.toString = original;
  expect(await queue.submit({ type: 'double', n: 4 })).toBe(8);
});

it('routes a message anew if its type was changed while it waited, among many types', () => {
  const seen = [];
  const types = 'move chat hit tick spawn heal'.split(' ');
  const handlers = Object.fromEntries(types.map((type) => [type, () => seen.push(type)]));
  const { queue, errors } = rig(handlers, { workers: 0 });
  const messages = types.map((type) => ({ type }));
  for (const message of messages) queue.tryPush(message);
  messages[0].type = 'heal';
  messages[1].type = 'unknown';
  queue.drain();
  expect(seen).toEqual(['heal', ...types.slice(2)]);
  expect(errors.map(([error]) => error.name)).toEqual(['UnknownMessageError']);
});

it('under drop-oldest, accepts a push while a retry waits and the CircularBuffer is full', async () => {
  const first = gate();
  const handled = [];
  const dropped = [];
  const queue = new TaskQueue((n) => (n === 0 ? first.promise : handled.push(n)), {
    container: new CircularBuffer(2),
    overflow: 'drop-oldest',
    onDrop: (n) => dropped.push(n),
  });
  queue.tryPush(0);
  await turn();
  queue.pause();
  for (const n of [1, 2]) queue.tryPush(n);
  first.fail(new RetryLaterError(0));
  await turn();
  await queue.push(3);
  await queue.close();
  expect([dropped, handled]).toEqual([[0], [1, 2, 3]]);
});
