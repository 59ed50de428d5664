import { describe, expect, it, vi } from 'vitest';
import { Deque, TaskQueue } from '../../src/index.js';
import { gate, range, survivors, track, turn } from '../support/tools.js';

describe('idle', () => {
  it('waits while one handler runs and another has lent its worker', async () => {
    const child = gate();
    const queue = new TaskQueue((n, { submit }) => (n === 0 ? submit(1) : child.promise));
    await queue.push(0);
    await turn();
    const idle = track(queue.idle());
    await turn();
    expect([idle.state, queue.running]).toEqual(['pending', 1]);
    child.open();
    await idle.done;
  });

  it('waits for the messages behind a handler that pauses the queue', async () => {
    const queue = new TaskQueue((n) => n === 0 && queue.pause());
    for (const n of range(2)) queue.tryPush(n);
    const idle = track(queue.idle());
    await turn();
    expect([idle.state, queue.size]).toEqual(['pending', 1]);
    queue.resume();
    await idle.done;
  });

  it.each(range(6))('resolves when a sync handler follows %d async ones', async (count) => {
    const queue = new TaskQueue((n) => (n < count ? Promise.resolve() : undefined));
    for (const n of range(count + 1)) queue.tryPush(n);
    await queue.idle();
    expect(queue.stats().completed).toBe(count + 1);
  });
});

describe('a lent worker', () => {
  it('comes back while another handler is still running', async () => {
    const long = gate();
    const queue = new TaskQueue(
      (job, { submit }) => ({ long: () => long.promise, parent: () => submit('child') })[job]?.(),
      { workers: 2 },
    );
    await queue.push('long');
    const parent = track(queue.submit('parent'));
    await turn();
    expect([parent.state, queue.running]).toEqual(['resolved', 1]);
    long.open();
  });
});

describe('contexts', () => {
  /** Not a second parameter, so the queue takes it that the context is not kept. */
  const peeking =
    (fn) =>
    (message, ...[context]) =>
      fn(message, context);

  it('are not made anew for a handler that takes the message alone', async () => {
    const contexts = new Set();
    const queue = new TaskQueue(peeking((_, context) => contexts.add(context)));
    await Promise.all(range(5).map((n) => queue.submit(n)));
    expect(contexts.size).toBe(1);
  });

  it('are not reused once their push has been read', async () => {
    const contexts = new Set();
    const queue = new TaskQueue(peeking((_, context) => context.push && contexts.add(context)));
    await Promise.all(range(5).map((n) => queue.submit(n)));
    expect(contexts.size).toBe(5);
  });

  it.each([
    [64, 64],
    [65, 0],
  ])('of a burst of %d drained at once: an idle queue keeps %d', async (count, kept) => {
    const refs = [];
    const handler = peeking(async (_, context) => refs.push(new WeakRef(context)));
    const queue = new TaskQueue(handler, { workers: 0 });
    for (const n of range(count)) queue.tryPush(n);
    await turn();
    queue.drain();
    await turn();
    expect([await survivors(refs), queue.running]).toEqual([kept, 0]);
  });

  it('have ids under workers when a shrink leaves just one too many', async () => {
    const first = gate();
    const queue = new TaskQueue((n, { workerId }) => (n < 2 ? first.promise : workerId), {
      workers: 2,
    });
    await queue.pushAll(range(2));
    await turn();
    first.open();
    await queue.idle();
    queue.workers = 1;
    expect(await queue.submit(2)).toBe(0);
  });
});

it('counts a message that failed towards maxMessages', () => {
  const fail = (n) => {
    if (n === 0) throw new Error('The first fails.');
  };
  const queue = new TaskQueue(fail, { workers: 0, onError() {} });
  for (const n of range(9)) queue.tryPush(n);
  expect([queue.drain({ maxMessages: 3 }), queue.size]).toEqual([3, 6]);
});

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
