import { describe, expect, it } from 'vitest';
import { TaskQueue } from '../../src/index.js';
import { holder, rig } from '../queue/rig.js';
import { gate, range, track, turn } from '../support/tools.js';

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
  it.each([
    ['a second parameter', (keep) => (_, context) => keep(context)],
    [
      'a rest parameter',
      (keep) =>
        (_, ...rest) =>
          keep(rest[0]),
    ],
    [
      'a default parameter',
      (keep) =>
        (_, context = {}) =>
          keep(context),
    ],
    [
      'a default after a pattern',
      (keep) =>
        ({ a = {} }, context = a) =>
          keep(context),
    ],
    [
      'arguments',
      (keep) =>
        function (_) {
          // biome-ignore lint/complexity/noArguments: it is one of the ways round the parameters
          return keep(arguments[1]);
        },
    ],
    ['a bound function', (keep) => ((_, ...rest) => keep(rest[0])).bind(undefined)],
  ])('are made anew for each message of a handler with %s', async (_, make) => {
    const contexts = new Set();
    const queue = new TaskQueue(make((context) => contexts.add(context)));
    await Promise.all(range(5).map((n) => queue.submit(n)));
    expect([...contexts].map(({ workerId }) => workerId)).toEqual([0, 0, 0, 0, 0]);
  });

  it('show what their type shows, and nothing of the scheduler', async () => {
    const context = await new TaskQueue((_, context) => context).submit(0);
    expect(Reflect.ownKeys(context)).toEqual([]);
    expect(Reflect.ownKeys(Object.getPrototypeOf(context)).sort()).toEqual(
      'attempt constructor progress push signal submit tryPush workerId'.split(' '),
    );
  });

  it("lend no later message's worker when they are used after their handler has returned", async () => {
    const second = gate();
    const started = [];
    let kept;
    const queue = new TaskQueue((n, ...rest) => {
      started.push(n);
      kept ??= rest[0];
      return n === 1 && second.promise;
    });
    await queue.pushAll([0, 1]);
    await turn();
    const late = kept.submit(2);
    await turn();
    expect([started, queue.running]).toEqual([[0, 1], 1]);
    second.open();
    await late;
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

describe('a worker', () => {
  it('does not go on while more are running than a lowered limit allows', async () => {
    const { handle, started, end } = holder();
    const { queue } = rig(handle, { workers: 3 });
    for (const name of 'abcd') queue.tryPush({ name });
    await turn();
    queue.workers = 2;
    await end('a');
    expect(started).toEqual(['a', 'b', 'c']);
    await end('b');
    expect(started).toEqual(['a', 'b', 'c', 'd']);
  });

  it('is free at once after a handler that returns an object', () => {
    const { queue } = rig(() => ({ done: true }));
    queue.tryPush(1);
    queue.drain();
    expect(queue.stats()).toMatchObject({ completed: 1, running: 0 });
  });
});
