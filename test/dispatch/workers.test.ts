import { describe, expect, it } from 'vitest';
import { TaskQueue } from '../../src/index.js';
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
