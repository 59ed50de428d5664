/** Values that one thread can clone and the other cannot read, because its stack is smaller. */
import { Worker } from 'node:worker_threads';
import { SharedQueue } from 'typed-task-queue/threads';
import { describe, expect, it } from 'vitest';
import { range, until } from '../support/tools.js';
import { nest } from './fixtures/nest.js';
import { setUp, shared } from './fixtures/set-up.js';

const file = new URL('./fixtures/nested.js', import.meta.url);
const SMALL_STACK = { stackSizeMb: 0.4 };
const TOO_DEEP_FOR_MAIN = 5000;
const TOO_DEEP_FOR_SMALL_STACK = 1200;
const unreadable = expect.objectContaining({ name: 'DataCloneError' });
const echo = (n) => ({ type: 'echo', n });

/** Submits 40 messages to a warm thread, with `odd` at one index, and returns its outcome. */
async function outcomeInBatch(queue, odd, at = 4) {
  for (const _ of range(3)) await queue.map(range(2000).map(echo));
  // A Date keeps a result out of shared memory, so these answers come through the port.
  const messages = range(40).map((n) => (n === at ? odd : { type: 'result', n, depth: 0 }));
  const outcomes = await Promise.all(messages.map((each) => queue.submit(each).catch((e) => e)));
  const [outcome] = outcomes.splice(at, 1);
  expect(outcomes.map(({ n }) => n)).toEqual(range(40).filter((n) => n !== at));
  return outcome;
}

describe('a value that the calling thread cannot read', () => {
  const depth = TOO_DEEP_FOR_MAIN;

  it.each([0, 4, 39])('in result %i of a batch fails that message alone', async (at) => {
    const { queue, errors } = setUp({}, file);
    expect(await outcomeInBatch(queue, { type: 'result', depth }, at)).toEqual(unreadable);
    expect(errors).toEqual([]);
  });

  it('in the last result of a thread that exits fails that message', async () => {
    const { queue } = setUp({}, file);
    await queue.submit(echo(0));
    for (const _ of range(3)) {
      const flag = shared(1);
      const result = queue.submit({ type: 'resultThenExit', depth, flag }).catch((e) => e);
      await until(() => queue.size === 0);
      // Block until the thread exits, so that its answer and its exit are both pending.
      while (Atomics.load(flag, 0) === 0) Atomics.wait(flag, 0, 0, 50);
      expect(await result).toEqual(unreadable);
      expect(await queue.submit(echo(1))).toBe(1);
    }
  });

  it('in a field of an error is replaced by a text', async () => {
    const error = await outcomeInBatch(setUp({}, file).queue, { type: 'raise', depth });
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ code: 'E_BAD', list: '[a value that cannot be read]' });
  });

  it('as a very long chain of causes is cut short', async () => {
    const error = await outcomeInBatch(setUp({}, file).queue, { type: 'raiseChain', length: 3000 });
    expect([error.message, error.cause.message]).toEqual(['wrapped', 'wrapped']);
  });

  it('in progress is reported, and the handler continues', async () => {
    const { queue, errors } = setUp({}, file);
    const values = [];
    const message = { type: 'progress', depth };
    const result = await queue.submit(message, { onProgress: (value) => values.push(value) });
    expect([result, values, errors]).toEqual(['finished', [1, 3], [[unreadable, message]]]);
  });

  it('in a follow-up rejects that call', async () => {
    const outcome = await outcomeInBatch(setUp({}, file).queue, { type: 'followUp', depth });
    expect(outcome).toBe('caught DataCloneError');
  });

  it('in the abort reason of a follow-up still cancels it', async () => {
    expect(await setUp({}, file).queue.submit({ type: 'cancelFollowUp', depth })).toBe('cancelled');
  });
});

describe('a value that a worker thread cannot read', () => {
  const depth = TOO_DEEP_FOR_SMALL_STACK;
  const options = { resourceLimits: SMALL_STACK };

  /** Thread 0 has a small stack. Thread 1, which runs its follow-ups, has the default. */
  async function unequalThreads() {
    const limits = [SMALL_STACK];
    const spawn = () => new Worker(file, { resourceLimits: limits.pop() });
    const { queue } = setUp({ workers: 2 }, spawn);
    await queue.broadcast(echo(0));
    return queue;
  }

  it.each([0, 4, 39])('in message %i of a batch fails that message alone', async (at) => {
    const { queue, errors } = setUp(options, file);
    expect(await outcomeInBatch(queue, { ...echo(0), list: nest(depth) }, at)).toEqual(unreadable);
    expect(errors).toEqual([]);
  });

  it('in a broadcast rejects it', async () => {
    const { queue } = setUp(options, file);
    await expect(queue.broadcast({ ...echo(0), list: nest(depth) })).rejects.toEqual(unreadable);
    expect(await queue.broadcast(echo(1))).toEqual([1]);
  });

  it('in data fails the calls with an error that names the option', async () => {
    const { queue } = setUp({ ...options, data: nest(depth) }, file);
    await expect(queue.submit(echo(0))).rejects.toThrow('The option data could not be read');
  });

  it('in an abort reason still aborts the handler', async () => {
    const { queue } = setUp(options, file);
    const controller = new AbortController();
    const onProgress = () => controller.abort(nest(depth));
    const { signal } = controller;
    await queue.submit({ type: 'awaitAbort' }, { signal, onProgress }).catch(() => {});
    expect(await queue.submit({ type: 'lastReason' })).toBe('[a value that cannot be read]');
  });

  it('in the result of a follow-up rejects that call', async () => {
    const queue = await unequalThreads();
    const outcome = await queue.submit({ type: 'relay', child: { type: 'result', depth } });
    expect(outcome).toEqual(['caught DataCloneError', []]);
  });

  it('in the progress of a follow-up is skipped', async () => {
    const queue = await unequalThreads();
    const outcome = await queue.submit({ type: 'relay', child: { type: 'progress', depth } });
    expect(outcome).toEqual(['finished', [1, 3]]);
  });
});

it('fails only the message whose getter throws while its batch is encoded', async () => {
  let reads = 0;
  const odd = {
    type: 'echo',
    get n() {
      if (reads++ > 0) throw new Error('read twice');
      return 4;
    },
  };
  expect(await outcomeInBatch(setUp({}, file).queue, odd)).toEqual(new Error('read twice'));
});

it('fails only the take whose message a SharedQueue cannot decode', async () => {
  const codec = { encode: (n) => Uint8Array.of(n), decode: ([n]) => n };
  const producer = new SharedQueue({ maxSize: 4, maxMessageBytes: 1, codec });
  const decode = ([n]) => (n === 1 ? JSON.parse('{') : n);
  const consumer = SharedQueue.attach(producer.buffer, { codec: { ...codec, decode } });
  const takes = range(3).map(() => consumer.take().catch(({ item }) => item));
  for (const n of range(3)) producer.pushSync(n);
  expect(await Promise.all(takes)).toEqual([0, Uint8Array.of(1), 2]);
});
