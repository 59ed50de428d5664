/** The queue's options and wrappers, with handlers on real threads. */
import { afterEach, describe, expect, it, vi } from 'vitest';
import { gate, range, survivors, turn, until } from '../support/tools.js';
import { openGate, setUp, shared, steps, warmUp } from './fixtures/set-up.js';

const wrapped = new URL('./fixtures/wrapped.js', import.meta.url);

afterEach(() => vi.restoreAllMocks());

describe('batching', () => {
  /** The fewest posts that 3,000 messages take. A busy machine can shorten the batches of a round. */
  async function postsFor3000(queue) {
    const post = vi.spyOn(MessagePort.prototype, 'postMessage');
    const counts = [];
    for (const _ of range(3)) {
      post.mockClear();
      await queue.map(range(3000).map((n) => ({ type: 'step', n })));
      counts.push(post.mock.calls.length);
    }
    post.mockRestore();
    return Math.min(...counts);
  }

  it.each([
    [
      'a rate limit is removed',
      (queue) => {
        queue.rateLimit = { count: 1e6, per: 1000, cost: () => 1 };
        return () => {
          queue.rateLimit = undefined;
        };
      },
    ],
    ['an observer is stopped', (queue) => queue.observe(() => {})],
  ])('returns after %s', async (_, switchOn) => {
    const { queue } = setUp();
    const switchOff = switchOn(queue);
    const post = vi.spyOn(MessagePort.prototype, 'postMessage');
    await queue.map(range(300).map((n) => ({ type: 'step', n })));
    expect(post.mock.calls.length).toBeGreaterThanOrEqual(300);
    switchOff();
    expect(await postsFor3000(queue)).toBeLessThan(1000);
  });
});

describe('withTimeout on a thread', () => {
  it('lets a synchronous loop see an abort, with its reason', async () => {
    const { queue, errors } = setUp({}, wrapped);
    const [flags, controller] = [shared(2), new AbortController()];
    const result = queue.submit({ type: 'loop', flags }, { signal: controller.signal });
    await until(() => Atomics.load(flags, 0));
    controller.abort('enough');
    await expect(result).rejects.toBe('enough');
    await queue.idle();
    expect([flags[1], errors, queue.stats()]).toMatchObject([1, [], { completed: 0, failed: 1 }]);
  });

  it.each(['push', 'submit'])(
    'ignores the progress of a timed-out call, and its %s suspends nothing',
    async (method) => {
      const { queue } = setUp({ maxSize: 1 }, wrapped);
      const [flag, progress] = [shared(1), []];
      const onProgress = (value) => progress.push(value);
      const result = queue.submit({ type: 'outlive', method, gate: flag }, { onProgress });
      await queue.push({ type: 'echo', n: 'fills the queue' });
      await until(() => progress.includes('still running'));
      await turn();
      expect(progress).toEqual(['in time', 'still running']);
      expect(queue.stats()).toMatchObject({ running: 1, waiting: 1, blocked: 1, completed: 0 });
      openGate(flag);
      await result;
      await queue.idle();
      expect(queue.stats().completed).toBe(3);
    },
  );
});

describe.each([
  ['with room', {}],
  ['with blocked submits', { maxSize: 5 }],
  ['with a key', { key: ({ n }) => n % 3 }],
])('a map that is stopped, %s,', (_, options) => {
  it.each([
    ['a signal', 'sync'],
    ['a signal', 'async'],
    ['a failure', 'sync'],
    ['queue.abort', 'async'],
  ])('by %s accounts for each message that left its %s source', async (stop, kind) => {
    const { queue, errors } = setUp(options);
    await warmUp(queue);
    const [block, controller, read] = [shared(1), new AbortController(), []];
    const { runs, messages } = steps(40, { 3: { act: 'block', gate: block }, 4: { act: 'fail' } });
    function* sync() {
      for (const message of messages) yield read[read.push(message) - 1];
    }
    async function* async() {
      yield* sync();
      await gate().promise;
    }
    const source = kind === 'sync' ? sync() : async();
    const result = queue.map(source, { signal: controller.signal }).catch((error) => error);
    await until(() => runs[3] === 1 && read.length > 5);
    if (stop === 'a signal') controller.abort(new Error('stop'));
    const returned = stop === 'queue.abort' ? queue.abort() : [];
    openGate(block);
    const error = await result;
    const handedBack = await returned;
    await queue.idle();
    await turn();
    const neverStarted = read.filter(({ n }) => runs[n] === 0).map(({ n }) => n);
    const accounted = [...errors.map(([, message]) => message), ...handedBack];
    if (error.item && !accounted.includes(error.item)) accounted.push(error.item);
    expect(accounted.map(({ n }) => n).sort((a, b) => a - b)).toEqual(neverStarted);
    if (stop === 'a signal') expect(errors.length).toBeGreaterThan(0);
  });
});

it('releases a cancelled message that waited for its thread under affinity', async () => {
  const { queue } = setUp({ workers: 2, affinity: true, key: ({ key }) => key });
  const homes = [];
  for (const key of range(3)) homes.push(await queue.submit({ type: 'where', key }));
  expect(homes[2].threadId).toBe(homes[0].threadId);
  const block = shared(1);
  await queue.push({ type: 'step', key: 0, act: 'block', gate: block });
  const references = range(10).map(() => {
    const message = { type: 'step', key: 2 };
    queue.push(message);
    return new WeakRef(message);
  });
  // This one passes the others, so they have been moved to their thread's wait list.
  await queue.submit({ type: 'where', key: 1 });
  expect(queue.cancel(({ key }) => key === 2).length).toBe(10);
  expect(await survivors(references)).toBe(0);
  openGate(block);
});

it('warns of a misspelt key of resourceLimits, and runs', async () => {
  const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
  const { queue } = setUp({ resourceLimits: { maxOldGenerationSizeMB: 64, stackSizeMb: 2 } });
  expect(await queue.submit({ type: 'step', n: 1 })).toBe(1);
  expect(warn.mock.calls).toEqual([
    [expect.stringContaining('resourceLimits has the unknown key "maxOldGenerationSizeMB"')],
  ]);
});
