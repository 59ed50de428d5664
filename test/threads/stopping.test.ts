import { runInNewContext } from 'node:vm';
import fc from 'fast-check';
import { TimeoutError } from 'typed-task-queue';
import { SharedQueue, ThreadQueue, WorkerExitError } from 'typed-task-queue/threads';
import { describe, expect, it, onTestFinished } from 'vitest';
import { range, until } from '../support/tools.js';
import served, { build, describeValue } from './fixtures/stoppable.js';

const file = new URL('./fixtures/stoppable.js', import.meta.url);
const counters = (count) => new Int32Array(new SharedArrayBuffer(count * 4));
const outcomes = (queue, messages) =>
  Promise.all(messages.map((message) => queue.submit(message).catch((error) => error)));

function open(options, source = file) {
  const errors = [];
  const queue = new ThreadQueue(source, {
    workers: 1,
    onError: (error) => errors.push(error),
    ...options,
  });
  onTestFinished(() => queue.abort());
  return Object.assign(queue, { errors });
}

/** Batches grow only once messages have proved quick. */
const warmUp = (queue) => queue.map(range(5000).map((n) => ({ type: 'step', n })));

describe('batching', () => {
  it('gives each message its own copy of an object that they share', async () => {
    const queue = open();
    await warmUp(queue);
    for (const options of [{ tries: 0 }, { tries: 0, at: new Date() }]) {
      expect(new Set(await queue.map(range(1000).map(() => ({ type: 'count', options }))))).toEqual(
        new Set([1]),
      );
    }
  });

  it('changes no message and no result', async () => {
    const kinds =
      'object object array array shared shared cycle bytes subclass instance getter toJSON sparse leaf leaf leaf';
    const { recipe } = fc.letrec((tie) => ({
      recipe: fc
        .tuple(
          fc.oneof(
            { weight: 60, arbitrary: fc.constantFrom(...kinds.split(' ')) },
            { weight: 1, arbitrary: fc.constant('function') },
          ),
          fc.nat(9),
          fc.oneof({ maxDepth: 3 }, fc.constant([]), fc.array(tie('recipe'), { maxLength: 3 })),
        )
        .map(([kind, n, inner]) => [kind, n, ...inner]),
    }));
    const queue = open();
    const shown = (outcome) => (outcome instanceof Error ? outcome.name : describeValue(outcome));
    const property = fc.asyncProperty(
      fc.array(recipe, { minLength: 20, maxLength: 40 }),
      async (recipes) => {
        const pool = [];
        const messages = recipes.flatMap((each) => [
          { type: 'look', value: build(each, pool) },
          { type: 'make', recipe: each },
        ]);
        const alone = [];
        for (const message of messages) alone.push(...(await outcomes(queue, [message])));
        const byClone = recipes.map((_, at) => {
          try {
            return describeValue(structuredClone(messages[at * 2].value));
          } catch (error) {
            return error.name;
          }
        });
        await queue.map(range(300).map((n) => ({ type: 'step', n })));
        expect(alone.filter((_, at) => at % 2 === 0).map((each) => each.name ?? each)).toEqual(
          byClone,
        );
        expect((await outcomes(queue, messages)).map(shown)).toEqual(alone.map(shown));
      },
    );
    await fc.assert(property, { seed: 14, numRuns: 60 });
  });
});

describe('a handler that never yields', () => {
  it('fails its own message at runTimeout, and those batched round it run once', async () => {
    const queue = open({ runTimeout: 300, killAfter: 10 });
    await warmUp(queue);
    const runs = counters(200);
    const results = await outcomes(
      queue,
      range(200).map((n) => ({ type: 'step', runs, n, spin: n === 100 })),
    );
    expect(results[100]).toBeInstanceOf(TimeoutError);
    expect(results.with(100, 100)).toEqual(range(200));
    expect([new Set(runs), queue.errors]).toEqual([new Set([1]), []]);
  });

  it('is tried again after runTimeout', async () => {
    const queue = open({ runTimeout: 300, killAfter: 0, retry: { attempts: 2, backoff: 0 } });
    expect(await queue.submit({ type: 'slowAtFirst' })).toBe(2);
  });

  it('sees an abort, with its reason, and keeps its thread', async () => {
    const queue = open();
    const thread = await queue.submit({ type: 'thread' });
    const [started, controller] = [counters(2), new AbortController()];
    const result = queue.submit({ type: 'poll', started }, { signal: controller.signal });
    await until(() => Atomics.load(started, 0));
    controller.abort('enough');
    await expect(result).rejects.toBe('enough');
    expect([await queue.submit({ type: 'thread' }), started[1], queue.errors]).toEqual([
      thread,
      1,
      [],
    ]);
  });

  it('sees its own timeout', async () => {
    const queue = open({ runTimeout: 200, killAfter: Infinity });
    const thread = await queue.submit({ type: 'thread' });
    await expect(queue.submit({ type: 'poll' })).rejects.toThrow('runTimeout, 200 ms');
    expect([await queue.submit({ type: 'thread' }), queue.stats().failed]).toEqual([thread, 1]);
  });

  it('is ended killAfter its cancel', async () => {
    const queue = open({ killAfter: 10 });
    const runs = counters(1);
    await queue.push({ type: 'step', runs, n: 0, spin: true });
    await until(() => Atomics.load(runs, 0));
    queue.cancel();
    expect(await queue.submit({ type: 'step', n: 1 })).toBe(1);
    expect(queue.errors).toEqual([expect.any(WorkerExitError)]);
  });
});

it('gives data to setup, as it was when the queue was made', async () => {
  const data = { name: 'first' };
  const queue = open({ data });
  data.name = 'second';
  expect(await queue.submit({ type: 'data' })).toEqual({ name: 'first' });
});

it('recycles a thread after exactly so many messages', async () => {
  const threads = await open({ recycleAfter: 100 }).map(range(300).map(() => ({ type: 'thread' })));
  expect([...new Set(threads)].map((id) => threads.filter((each) => each === id).length)).toEqual([
    100, 100, 100,
  ]);
});

describe('affinity', () => {
  const options = { workers: 2, affinity: true, key: ({ key }) => key };

  it('keeps each key on one thread, and uses them all', async () => {
    const threads = await open(options).map(
      range(400).map((n) => ({ type: 'thread', key: n % 8 })),
    );
    expect(threads).toEqual(range(400).map((n) => threads[n % 8]));
    expect(new Set(threads).size).toBe(2);
  });

  it('lets other keys go past one whose thread is busy', async () => {
    const queue = open(options);
    const homes = [];
    for (const key of range(3)) homes.push(await queue.submit({ type: 'thread', key }));
    expect(homes[2]).toBe(homes[0]);
    const gate = counters(1);
    const held = [
      queue.submit({ type: 'thread', key: 0, gate }),
      queue.submit({ type: 'thread', key: 2 }),
    ];
    expect([await queue.submit({ type: 'thread', key: 1 }), queue.size]).toEqual([homes[1], 1]);
    Atomics.store(gate, 0, 1);
    Atomics.notify(gate, 0);
    expect(await Promise.all(held)).toEqual([homes[0], homes[0]]);
  });

  it('moves a key when its thread is recycled', async () => {
    const threads = await open({ ...options, recycleAfter: 10 }).map(
      range(60).map((n) => ({ type: 'thread', key: n % 3 })),
    );
    expect(new Set(threads).size).toBeGreaterThanOrEqual(6);
  });
});

describe.each([
  ['a thread', file, {}],
  ['inline', served, { inline: true }],
])('across the port to %s', (_, source, more) => {
  it('carries middleware, progress, attempts and events', async () => {
    const queue = open({ ...more, retry: { attempts: 2, backoff: 0 } }, source);
    const [heard, events] = [[], []];
    const stop = queue.observe(({ type }) => events.push(type));
    heard.push(
      await queue.submit(
        { type: 'report' },
        { onProgress: ({ step }) => heard.push(`step ${step}`) },
      ),
    );
    stop();
    expect(heard).toEqual(['step 1', 'step 2', 'step 1', 'step 2', 2]);
    expect(events.join(' ')).toBe(
      'accepted started progress progress retrying started progress progress completed',
    );
    expect([
      await queue.submit({ type: 'wrapped' }),
      await queue.submit({ type: 'relay' }),
    ]).toEqual(['(inside)', [1, 2, 1, 2]]);
  });

  it('brings errors from other realms whole', async () => {
    const [far, dom] = await outcomes(open(more, source), [
      { type: 'foreign' },
      { type: 'foreign', dom: true },
    ]);
    expect([far instanceof RangeError, far.code, far.message]).toEqual([true, 'E_FAR', 'far']);
    expect([dom instanceof DOMException, dom.name, dom.code]).toEqual([true, 'TimeoutError', 23]);
  });

  it('fails only the message whose buffer is already detached', async () => {
    const queue = open(more, source);
    const thread = await queue.submit({ type: 'thread' });
    const buffer = new ArrayBuffer(8);
    structuredClone(buffer, { transfer: [buffer] });
    await expect(queue.submit({ type: 'step' }, { transfer: [buffer] })).rejects.toThrow(
      'still attached',
    );
    await expect(queue.submit({ type: 'detach' })).rejects.toThrow('still attached');
    expect(await queue.submit({ type: 'thread' })).toBe(thread);
  });
});

it('notifies an observer that joins amid batches once for each message', async () => {
  const queue = open({ workers: 2 });
  await warmUp(queue);
  await queue.pushAll(range(20_000).map((n) => ({ type: 'step', n })));
  await until(() => queue.stats().completed > 6000);
  const counts = { accepted: 0, started: 0, completed: 0 };
  queue.observe(({ type }) => counts[type]++);
  const { waiting, running } = queue.stats();
  await queue.idle();
  expect(Object.values(counts)).toEqual(range(3).map(() => waiting + running));
});

it('attaches to a SharedArrayBuffer of another realm', () => {
  const { buffer } = new SharedQueue({ maxSize: 2, maxMessageBytes: 8 });
  const foreign = runInNewContext(`new SharedArrayBuffer(${buffer.byteLength})`);
  new Uint8Array(foreign).set(new Uint8Array(buffer));
  expect(SharedQueue.attach(foreign).tryPush(1)).toBe(true);
});

it.each([
  [{ runTimeout: -1 }, 'runTimeout must be'],
  [{ killAfter: Number.NaN }, 'killAfter must be'],
  [{ recycleAfter: 0 }, 'recycleAfter must be'],
  [{ affinity: true }, 'With affinity, key must be a function'],
  [{ data: () => {} }, 'data must be something that can be cloned'],
  [{ use: [] }, 'use must be given to serve'],
])('refuses %o', (options, text) => {
  expect(() => new ThreadQueue(file, options)).toThrow(text);
});

it('fails its calls if a key of perType is no type of the worker file', async () => {
  await expect(open({ perType: { stpe: {} } }).submit({ type: 'step' })).rejects.toThrow(
    'but got "stpe"',
  );
});
