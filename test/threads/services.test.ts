/** `RetryLaterError`, `perGroup`, `dedupe` as an object and `withBatch`, with handlers on real threads. */
import { ManualClock, QueueFullError, RetryLaterError, TimeoutError } from 'typed-task-queue';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { range, track, turn, until } from '../support/tools.js';
import { openGate, setUp, shared } from './fixtures/set-up.js';

const file = new URL('./fixtures/services.js', import.meta.url);

afterEach(() => vi.restoreAllMocks());

/** `started()` lists the numbers of the messages that `message` made, in the order of their runs. */
function open(options = {}) {
  const [clock, log] = [new ManualClock(), shared(200)];
  const { queue, errors } = setUp({ clock, ...options }, file);
  return {
    queue,
    errors,
    clock,
    message: (n, fields) => ({ type: 'a', n, log, ...fields }),
    started: () => [...log.subarray(1, Atomics.load(log, 0) + 1)],
    /** Waits until nothing runs, and nothing more can start. */
    async rest() {
      do {
        await queue.settled();
        // The queue may yield to the event loop before it starts the next message.
        for (const _ of range(5)) await turn();
      } while (queue.running > 0);
    },
  };
}

async function openReady(options) {
  const opened = open(options);
  await opened.queue.broadcast({ type: 'a' });
  return opened;
}

describe('a RetryLaterError from a thread', () => {
  const perGroup = { by: ({ tenant }) => tenant };

  it.each([
    ['queue', []],
    ['type', [2, 3]],
    ['group', [1, 3]],
    ['message', [1, 2, 3]],
  ])('with hold %s lets %j run, and the others at its time', async (hold, meanwhile) => {
    const { queue, clock, message, started, rest, errors } = await openReady({ perGroup });
    const first = queue.submit(message(0, { tenant: 'x', later: { ms: 1000, hold } }));
    await until(() => started().length > 0);
    queue.push(message(1, { tenant: 'y' }));
    queue.push(message(2, { tenant: 'x', type: 'b' }));
    queue.push(message(3, { tenant: 'y', type: 'b' }));
    await rest();
    clock.advance(999);
    await rest();
    expect(started().sort()).toEqual([0, ...meanwhile]);
    clock.advance(1);
    await queue.idle();
    expect([(await first).attempt, started().sort(), errors]).toEqual([1, [0, 0, 1, 2, 3], []]);
  });

  it.each([
    ['queue', range(6), range(40).slice(5)],
    ['type', range(6), range(40).slice(5)],
    ['group', range(6), range(40).slice(5)],
    ['message', range(40), [5]],
  ])(
    'in a batch, with hold %s, stops the rest and keeps its place',
    async (hold, before, after) => {
      const { queue, clock, message, started, rest } = open();
      for (const _ of range(3)) await queue.map(range(2000).map((n) => ({ type: 'a', n })));
      // While this clock stands still, the queue does not take a batch back for being slow.
      vi.spyOn(performance, 'now').mockReturnValue(performance.now());
      const messages = range(40).map((n) => message(n, n === 5 && { later: { ms: 1000, hold } }));
      const results = Promise.all(messages.map((each) => queue.submit(each)));
      await rest();
      expect(started()).toEqual(before);
      clock.advance(1000);
      expect(await results).toMatchObject(range(40).map((n) => ({ n, attempt: 1 })));
      expect(started()).toEqual([...before, ...after]);
    },
  );

  it('with a time of 0 runs again before the rest of its batch', async () => {
    const { queue, message, started } = open();
    for (const _ of range(3)) await queue.map(range(2000).map((n) => ({ type: 'a', n })));
    await queue.map(range(10).map((n) => message(n, n === 2 && { later: { ms: 0 } })));
    expect(started()).toEqual([0, 1, 2, ...range(10).slice(2)]);
  });

  it.each(['a', 'retried'])('uses no attempt, and is observed as retrying: %s', async (type) => {
    const { queue, clock, message, rest } = await openReady({ retry: { attempts: 1 } });
    const events = [];
    queue.observe((event) => events.push(event));
    const result = queue.submit(message(0, { type, later: { ms: 50 } }));
    await rest();
    clock.advance(50);
    expect(await result).toMatchObject({ attempt: 1 });
    const { error, delay } = events.find((event) => event.type === 'retrying');
    expect(error).toBeInstanceOf(RetryLaterError);
    expect([delay, error.delay, error.hold, error.cause]).toEqual([50, 50, 'queue', 'a 429']);
  });

  it('holds every thread, also during close', async () => {
    const { queue, clock, message, started, rest } = await openReady({ workers: 2 });
    queue.push(message(0, { later: { ms: 1000 } }));
    await rest();
    queue.push(message(1));
    const closed = track(queue.close());
    await rest();
    expect([started(), closed.state]).toEqual([[0], 'pending']);
    clock.advance(1000);
    await closed.done;
    expect(started().sort()).toEqual([0, 0, 1]);
  });

  it('is ended by abort, which returns the message', async () => {
    const { queue, message, rest } = await openReady();
    queue.push(message(0, { later: { ms: 1000 } }));
    await rest();
    expect(await queue.abort()).toMatchObject([{ n: 0 }]);
  });

  it.each([
    ['with transfer', (queue, sent) => queue.submit(sent, { transfer: [new ArrayBuffer(1)] })],
    ['in a broadcast', (queue, sent) => queue.broadcast(sent)],
  ])('%s fails the message, and still holds the others', async (_, send) => {
    const { queue, clock, message, started, rest } = await openReady({ perGroup });
    await expect(send(queue, message(0, { later: { ms: 1000 } }))).rejects.toThrow(RetryLaterError);
    queue.push(message(1));
    await rest();
    expect(started()).toEqual([0]);
    clock.advance(1000);
    await queue.idle();
    expect(started()).toEqual([0, 1]);
  });
});

describe.each([
  ['', {}],
  [' with affinity', { affinity: true, key: ({ n }) => n }],
])('perGroup on threads%s', (_, options) => {
  const by = ({ tenant }) => tenant;

  it('lets groups take turns, each in its own order', async () => {
    const { queue, message, started } = await openReady({ ...options, perGroup: { by } });
    for (const n of range(20)) queue.push(message(n, { tenant: 'flood' }));
    for (const n of [100, 101]) queue.push(message(n, { tenant: 'small' }));
    await queue.idle();
    expect(started().indexOf(101)).toBeLessThan(5);
    expect(started().filter((n) => n < 100)).toEqual(range(20));
  });

  it("limits a group's workers, and gives the other thread to another group", async () => {
    const perGroup = { by, workers: 1 };
    const { queue, message, started } = await openReady({ ...options, workers: 2, perGroup });
    const gate = shared(1);
    queue.push(message(0, { tenant: 'x', gate }));
    queue.push(message(1, { tenant: 'x' }));
    await queue.submit(message(2, { tenant: 'y' }));
    await until(() => started().includes(0));
    expect([started().sort(), queue.size]).toEqual([[0, 2], 1]);
    openGate(gate);
    await queue.idle();
    expect(started().at(-1)).toBe(1);
  });

  it("limits a group's rate and size", async () => {
    const perGroup = { by, rateLimit: { count: 2, per: 1000 }, maxSize: 3 };
    const opened = await openReady({ ...options, workers: 2, overflow: 'reject', perGroup });
    const { queue, clock, message, started, rest } = opened;
    for (const n of range(3)) queue.push(message(n, { tenant: 'x' }));
    await expect(queue.push(message(3, { tenant: 'x' }))).rejects.toThrow(QueueFullError);
    queue.push(message(4, { tenant: 'y' }));
    await rest();
    expect(started().sort()).toEqual([0, 1, 4]);
    clock.advance(1000);
    await queue.idle();
    expect(started().at(-1)).toBe(2);
  });
});

it('keeps each key on its thread under perGroup and affinity, and runs every message', async () => {
  const perGroup = { by: ({ n }) => n % 3, workers: 1 };
  const { queue } = open({ workers: 2, affinity: true, key: ({ n }) => n % 8, perGroup });
  const threads = (await queue.map(range(400).map((n) => ({ type: 'a', n })))).map(
    ({ threadId }) => threadId,
  );
  expect(threads).toEqual(range(400).map((n) => threads[n % 8]));
});

describe('dedupe as an object, on threads', () => {
  const id = (message) => message.id;

  it('runs the merged message once, and gives every submit its result', async () => {
    const merge = (waiting, incoming) => ({ ...incoming, n: waiting.n + incoming.n });
    const { queue, message, started } = open({ dedupe: { id, merge } });
    const results = await queue.map([1, 2, 4].map((n) => message(n, { id: 'one' })));
    expect([results.map(({ n }) => n), started()]).toEqual([[7, 7, 7], [7]]);
  });

  it('shares a running message and its progress, and one caller can give up alone', async () => {
    const { queue, message, started } = open({ dedupe: { id, joinRunning: true } });
    const [gate, controller, progress] = [shared(1), new AbortController(), []];
    const first = queue.submit(message(1, { id: 'one', gate }), { signal: controller.signal });
    await until(() => started().length > 0);
    const onProgress = (value) => progress.push(value);
    const second = queue.submit(message(2, { id: 'one' }), { onProgress });
    controller.abort('enough');
    await expect(first).rejects.toBe('enough');
    openGate(gate);
    expect([(await second).n, started(), progress]).toEqual([1, [1], ['passed']]);
  });

  it('replaces a message that waits after a RetryLaterError', async () => {
    const { queue, clock, message, started, rest } = await openReady({ dedupe: { id } });
    const first = queue.submit(message(1, { id: 'one', later: { ms: 100 } }));
    await rest();
    const second = queue.submit(message(2, { id: 'one' }));
    clock.advance(100);
    expect([(await first).n, (await second).n, started()]).toEqual([2, 2, [1, 2]]);
  });

  it.each(['submit', 'push'])(
    'gives runTimeout at once to a submit that a %s replaced',
    async (method) => {
      const limits = { runTimeout: 50, killAfter: Infinity };
      const { queue, message, errors } = open({ ...limits, dedupe: { id } });
      const gate = shared(1);
      const replaced = queue.submit(message(1, { id: 'one' }));
      track(queue[method](message(2, { id: 'one', gate })));
      await expect(replaced).rejects.toThrow(TimeoutError);
      openGate(gate);
      await queue.idle();
      expect(errors).toEqual([]);
    },
  );
});

describe('withBatch on a thread', () => {
  it('gathers the calls that overlap, and an Error fails its own alone', async () => {
    const result = await open().queue.submit({ type: 'loadMany', numbers: [1, -1, 3, 4] });
    expect(result).toEqual([[1, 3], 'negative', [3, 3], [4, 1]]);
  });

  it('gets one message at a time from the queue, because a thread runs one at a time', async () => {
    const results = await open().queue.map(range(50).map((n) => ({ type: 'load', n })));
    expect(results).toEqual(range(50).map((n) => [n, 1]));
  });

  it('lets a synchronous loop see an abort', async () => {
    const { queue, errors } = open({ killAfter: 2000 });
    const flags = shared(1);
    await queue.push({ type: 'batchLoop', flags });
    await until(() => Atomics.load(flags, 0));
    queue.cancel();
    await queue.idle();
    expect(errors).toMatchObject([[{ name: 'AbortError' }, { type: 'batchLoop' }]]);
  });
});
