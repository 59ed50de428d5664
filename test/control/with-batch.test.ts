import { describe, expect, it, vi } from 'vitest';
import { RetryLaterError, TaskQueue, withBatch, withTimeout } from '../../src/index.js';
import { pipeline } from '../../src/pipeline/index.js';
import { fail, record, rig } from '../queue/rig.js';
import { gate, range, track, turn } from '../support/tools.js';

function setUp(batch, options, handle = (numbers) => numbers.map((n) => n * 2)) {
  const calls = [];
  const handler = withBatch(
    (numbers, context) => calls.push(numbers) && handle(numbers, context),
    batch,
  );
  const { queue, ...rest } = rig(handler, options);
  const submit = (count, more) => range(count).map((n) => track(queue.submit(n, more)));
  return { queue, calls, submit, ...rest };
}
const values = (results) => results.map(({ value }) => value);
const sizes = (calls) => calls.map(({ length }) => length);

it('gives full batches one at a time with one worker, and each submit its own result', async () => {
  const first = gate();
  const { queue, calls, submit } = setUp({ size: 3 }, {}, async (all) =>
    first.promise.then(() => all.map(String)),
  );
  const results = submit(8);
  await turn();
  expect([calls, queue.running, queue.size]).toEqual([[[0, 1, 2]], 1, 5]);
  first.open();
  await queue.idle();
  expect([sizes(calls), values(results)]).toEqual([[3, 3, 2], range(8).map(String)]);
});

it('runs a batch on each worker', async () => {
  const { queue, calls, submit } = setUp({ size: 2 }, { workers: 3 }, () => gate().promise);
  submit(10);
  await turn();
  expect([sizes(calls), queue.running, queue.size]).toEqual([[2, 2, 2], 3, 4]);
});

it('fills its batches through async middleware, and through a long backlog', async () => {
  const calls = [];
  const handler = withBatch((all) => void calls.push(all.length), { size: 100 });
  const queue = new TaskQueue(handler, { use: [async (_, __, next) => (await null) ?? next()] });
  for (const n of range(20_000)) queue.tryPush(n);
  await queue.idle();
  // A turn of the event loop can come while the only worker is in the middleware.
  expect(calls.reduce((sum, size) => sum + size)).toBe(20_000);
  expect(calls.filter((size) => size === 100).length).toBeGreaterThan(150);
});

it('sends a short batch although other messages keep the queue busy for ever', async () => {
  const loaded = [];
  const queue = new TaskQueue({
    load: withBatch((all) => void loaded.push(...all), { size: 10 }),
    spin: () => loaded.length > 0 || queue.tryPush({ type: 'spin' }),
  });
  queue.tryPush({ type: 'spin' });
  await queue.submit({ type: 'load' });
  expect(loaded).toEqual([{ type: 'load' }]);
});

it('gathers a backlog into one batch, although slow messages of another type lie between', async () => {
  const calls = [];
  let now = 0;
  const load = withBatch((all) => void calls.push(all.length), { size: 100 });
  const { queue } = rig({ load, slow: () => (now += 100) });
  vi.mocked(performance.now).mockImplementation(() => now);
  for (const n of range(400)) queue.tryPush({ type: n % 40 === 0 ? 'load' : 'slow' });
  await queue.idle();
  expect(calls).toEqual([10]);
});

describe('within', () => {
  it("counts from a short batch's first message, on the queue's clock", async () => {
    const { calls, submit, pass } = setUp({ size: 9, within: 50 });
    submit(1);
    await pass(49);
    submit(2);
    await turn();
    expect(calls).toEqual([]);
    await pass(1);
    expect(calls).toEqual([[0, 0, 1]]);
  });

  it('starts again for each batch, whether the last one was full or short', async () => {
    const { calls, submit, pass } = setUp({ size: 2, within: 50 });
    submit(2);
    await pass(30);
    for (const sent of [1, 2]) {
      submit(1);
      await pass(49);
      expect(calls).toHaveLength(sent);
      await pass(1);
      expect(calls).toHaveLength(sent + 1);
    }
  });

  it("is not extended when the batch's first message is aborted", async () => {
    const { queue, calls, pass } = setUp({ size: 9, within: 50 });
    queue.tryPush(1);
    await pass(30);
    queue.tryPush(2);
    queue.cancel((n) => n === 1);
    await pass(20);
    expect(calls).toEqual([[2]]);
  });

  it('makes no call if every message has been aborted, and applies to the next batch', async () => {
    const { queue, calls, submit, pass } = setUp({ size: 9, within: 50 });
    submit(2);
    await turn();
    queue.cancel();
    await pass(50);
    submit(1);
    await pass(49);
    expect(calls).toEqual([]);
    await pass(1);
    expect(calls).toEqual([[0]]);
  });

  it('does not let a batch start while every worker is busy', async () => {
    const calls = [];
    const busy = gate();
    const load = withBatch((all) => void calls.push(all.length), { size: 9, within: 50 });
    const { queue, pass } = rig({ load, other: () => busy.promise });
    for (const type of ['load', 'load', 'other']) queue.tryPush({ type });
    await pass(50);
    expect(calls).toEqual([]);
    busy.open();
    await queue.idle();
    expect(calls).toEqual([2]);
  });

  it('lets a later message send a batch whose first message cannot get a worker', async () => {
    const calls = [];
    const busy = gate();
    const load = withBatch((all) => void calls.push(all.length), { size: 2, within: 50 });
    const { queue, pass } = rig(
      { load, other: () => busy.promise },
      {
        workers: 4,
        perType: { load: { workers: 1 } },
        perGroup: { by: ({ group }) => group, workers: 1 },
      },
    );
    const first = track(queue.submit({ type: 'load', group: 'busy' }));
    queue.tryPush({ type: 'other', group: 'busy' });
    await pass(50);
    // This takes the type's only worker, which the first message also needs.
    const second = track(queue.submit({ type: 'load', group: 'free' }));
    await turn();
    expect([calls, first.state, second.state]).toEqual([[2], 'pending', 'resolved']);
    busy.open();
    await queue.idle();
    expect([calls, first.state]).toEqual([[2], 'resolved']);
  });

  it('is not waited for by close', async () => {
    const { queue, calls, submit } = setUp({ size: 9, within: 1e6 });
    submit(2);
    await turn();
    await queue.close();
    expect(calls).toEqual([[0, 1]]);
  });

  it('is ended by abort, which sends nothing', async () => {
    const { queue, calls, submit } = setUp({ size: 9, within: 1e6 });
    const results = submit(2);
    await turn();
    await queue.abort('stop');
    expect([calls, values(results)]).toEqual([[], ['stop', 'stop']]);
  });
});

describe('failures', () => {
  const boom = new Error('boom');

  it.each([
    ['an Error among the results', () => [0, boom], [0, boom]],
    ['a throw', () => fail(boom), [boom, boom]],
    ['no result', () => {}, [undefined, undefined]],
  ])('%s', async (_, handle, expected) => {
    const { queue, submit } = setUp({ size: 2 }, {}, handle);
    const results = submit(2);
    await queue.idle();
    expect(values(results)).toEqual(expected);
  });

  it.each([
    [[1], 'but got 1 results'],
    [7, 'but got 7'],
  ])('a result of %j fails every message', async (result, text) => {
    const { queue, submit } = setUp({ size: 2 }, {}, () => result);
    const results = submit(2);
    await queue.idle();
    for (const { value } of results)
      expect(value.message).toContain(`each of its 2 messages, or nothing, ${text}`);
  });

  it('are retried for each message, with its own events and middleware', async () => {
    const seen = [];
    const use = [(n, _, next) => seen.push(n) && next()];
    const handle = (all) => all.map((n) => (n === 1 && all.length > 1 ? boom : n));
    const { queue, calls, submit } = setUp(
      { size: 3 },
      { use, retry: { attempts: 2, backoff: 0 } },
      handle,
    );
    const events = record(queue);
    submit(3);
    await queue.idle();
    expect([calls, seen]).toEqual([
      [[0, 1, 2], [1]],
      [0, 1, 2, 1],
    ]);
    expect(events.filter(({ type }) => type === 'retrying')).toMatchObject([{ message: 1 }]);
  });

  it('include a RetryLaterError, after which the batch is sent again in order', async () => {
    const handle = () => (calls.length === 1 ? fail(new RetryLaterError(10)) : undefined);
    const { calls, submit, pass } = setUp({ size: 3 }, {}, handle);
    submit(4);
    await pass(10);
    expect(calls).toEqual([[0, 1, 2], [0, 1, 2], [3]]);
  });
});

it("aborts its signal once all its messages' have", async () => {
  let signal;
  const { queue } = setUp({ size: 3 }, {}, (_, context) => {
    signal = context.signal;
    return gate().promise;
  });
  for (const n of range(3)) queue.tryPush(n);
  await turn();
  expect([1, 0, 2].map((n) => queue.cancel((other) => other === n) && signal.aborted)).toEqual([
    false,
    false,
    true,
  ]);
});

it('gives an aborted signal to a handler that first reads it after the abort', async () => {
  const read = gate();
  const { queue, submit } = setUp({ size: 2 }, {}, (all, context) =>
    read.promise.then(() => all.map(() => context.signal.reason)),
  );
  const results = submit(2);
  await turn();
  const aborted = queue.abort('stop');
  read.open();
  await aborted;
  expect(results).toMatchObject(range(2).map(() => ({ state: 'resolved', value: 'stop' })));
});

it('leaves out a message that was aborted before the call', async () => {
  const { queue, calls, submit, pass } = setUp({ size: 9, within: 10 });
  const results = submit(3);
  await turn();
  queue.cancel((n) => n === 0);
  await pass(10);
  expect([calls, results[0].value.name]).toEqual([[[1, 2]], 'AbortError']);
});

it('keeps two messages of one key out of the same batch', async () => {
  const { queue, calls, submit } = setUp({ size: 9 }, { key: (n) => n % 2 });
  submit(4);
  await queue.idle();
  expect(calls).toEqual([
    [0, 1],
    [2, 3],
  ]);
});

it('is no deadlock for a key holder that waits for room behind a short batch', async () => {
  const load = withBatch(() => {}, { size: 9, within: 10 });
  const parent = (_, { push }) => push({ type: 'other' });
  const options = { workers: 2, maxSize: 2, key: ({ key }) => key };
  const { queue, pass } = rig({ load, parent, other() {} }, options);
  const [, result] = [
    ['load', 1],
    ['parent', 2],
    ['other', 1],
    ['other', 2],
  ].map(([type, key]) => track(queue.submit({ type, key })));
  await pass(10);
  expect(result.state).toBe('resolved');
});

it('counts calls by its own rateLimit, and keeps back-pressure meanwhile', async () => {
  const { queue, calls, submit, pass } = setUp(
    { size: 3, rateLimit: { count: 1, per: 100 } },
    { workers: 2 },
  );
  submit(20);
  await pass(99);
  expect([sizes(calls), queue.size]).toEqual([[3], 13]);
  await pass(1);
  expect(calls[1]).toEqual([3, 4, 5]);
});

it('keeps back-pressure after each call that its rateLimit allows', async () => {
  const [size, workers] = [2, 6];
  const rateLimit = { count: 1, per: 100 };
  const { queue, calls, submit, pass } = setUp({ size, rateLimit }, { workers });
  submit(30);
  for (const _ of range(3)) await pass(100);
  const waitingForBatch = 30 - calls.flat().length - queue.size;
  expect(calls).toHaveLength(4);
  expect(waitingForBatch).toBeLessThan(workers + size);
});

it('obeys its own rateLimit during close', async () => {
  const { queue, calls, submit, pass } = setUp({ size: 2, rateLimit: { count: 1, per: 100 } });
  submit(3);
  const closed = track(queue.close());
  await pass(99);
  expect([calls, closed.state]).toEqual([[[0, 1]], 'pending']);
  await pass(1);
  expect([calls, closed.state]).toEqual([[[0, 1], [2]], 'resolved']);
});

it("is held by the queue's rateLimit, which counts messages", async () => {
  const { calls, submit, pass } = setUp({ size: 9 }, { rateLimit: { count: 2, per: 10 } });
  submit(3);
  await pass(10);
  expect(calls).toEqual([[0, 1], [2]]);
});

it('sends full batches inside drain, and a short one just after it', async () => {
  const { queue, calls, submit } = setUp({ size: 2 }, { workers: 0 });
  submit(5);
  expect([queue.drain(), sizes(calls)]).toEqual([5, [2, 2]]);
  await queue.idle();
  expect(sizes(calls)).toEqual([2, 2, 1]);
});

it('gives up its worker inside withTimeout too, and keeps the batches of two queues apart', async () => {
  const calls = [];
  const handler = withTimeout(
    withBatch((all) => void calls.push(all.join('')), { size: 9 }),
    60_000,
  );
  const queues = [rig(handler).queue, rig(handler).queue];
  await Promise.all([...'abcd'].map((letter, index) => queues[index % 2].submit(letter)));
  expect(calls).toEqual(['ac', 'bd']);
});

it('gathers the calls that overlap in a pipeline', async () => {
  const calls = [];
  const handler = withBatch((all) => calls.push(all.length) && all, { size: 3 });
  expect(await pipeline(range(7)).map(handler, { workers: 3 }).toArray()).toEqual(range(7));
  expect(calls).toEqual([3, 3, 1]);
});

it.each([
  [undefined, 'options must be an object, but got undefined.'],
  [{}, /size must be a whole number from 1 .* got undefined/],
  [{ size: 2, within: Infinity }, /within must be 0 or more milliseconds, and finite/],
  [{ size: 2, wait: 5 }, /one of size, within, rateLimit, but got "wait"/],
  [{ size: 2, rateLimit: { count: 1, per: 1, cost: 1 } }, /one of count, per, but got "cost"/],
])('refuses the options %j', (options, text) => {
  expect(() => withBatch(() => {}, options)).toThrow(text);
});
