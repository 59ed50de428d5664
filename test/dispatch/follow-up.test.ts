import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { QueueClosedError, TaskQueue } from '../../src/index.js';
import { gate, range, track, turn } from '../support/tools.js';

/** A queue whose messages are the functions to run. */
const runner = (options) => new TaskQueue((fn, context) => fn(context), options);

describe('follow-up work', () => {
  it('lends the worker while it waits, and gets one back ahead of waiting messages', async () => {
    const log = [];
    const queue = runner();
    const note = (name) => () => log.push([name, queue.running]);
    await queue.submit(async ({ submit }) => {
      const child = submit(note('child'));
      log.push(['lent', queue.running]);
      queue.push(note('later'));
      await child;
      note('back')();
    });
    await queue.idle();
    expect(log).toEqual([
      ['lent', 0],
      ['child', 1],
      ['back', 1],
      ['later', 1],
    ]);
  });

  it('keeps the worker for a push that finds room', async () => {
    const queue = runner();
    expect(await queue.submit(({ push }) => push(() => {}) && queue.running)).toBe(1);
  });

  it('does not go on until a worker is free', async () => {
    const queue = runner({ maxSize: 1 });
    const { promise, open } = gate();
    const parent = track(
      queue.submit(({ push }) => Promise.all([push(() => promise), push(() => {})])),
    );
    await turn();
    expect([parent.state, queue.running, queue.stats().blocked]).toEqual(['pending', 1, 0]);
    open();
    expect((await parent.done).state).toBe('resolved');
  });

  it('resolves all but the last wait without a worker', async () => {
    const queue = runner();
    const { promise, open } = gate();
    const first = gate();
    queue.push(async ({ submit }) => {
      const waits = [submit(() => 1), submit(() => promise)];
      first.open(await waits[0]);
      await waits[1];
    });
    expect([await first.promise, queue.running]).toEqual([1, 1]);
    open();
    await queue.idle();
  });

  it('is not idle while a handler has lent its worker, and resumes it on a paused queue', async () => {
    const queue = runner();
    const controller = new AbortController();
    const { signal } = controller;
    const parent = queue.submit(({ submit }) => {
      queue.pause();
      return submit(() => {}, { signal }).catch((reason) => [reason, queue.running]);
    });
    const idle = track(queue.idle());
    await turn();
    expect([idle.state, queue.running]).toEqual(['pending', 0]);
    controller.abort('never mind');
    expect(await parent).toEqual(['never mind', 1]);
    await idle.done;
  });

  it('counts right when a handler returns without awaiting', async () => {
    const queue = runner({ maxSize: 1 });
    const waits = [];
    queue.push(({ submit }) => void waits.push(...range(3).map((n) => submit(() => n))));
    await queue.idle();
    expect(await Promise.all(waits)).toEqual([0, 1, 2]);
    expect(queue.stats()).toMatchObject({ completed: 4, running: 0 });
  });

  it('is an ordinary push once the handler has returned', async () => {
    const queue = runner();
    const { submit, push } = await queue.submit((context) => context);
    expect(await submit(() => queue.running)).toBe(1);
    await queue.close();
    await expect(push(() => {})).rejects.toThrow(QueueClosedError);
  });

  it('is refused after abort', async () => {
    const queue = runner();
    const { promise, open } = gate();
    const parent = queue.submit(({ push }) => promise.then(() => push(() => {})));
    await turn();
    const aborted = queue.abort();
    open();
    await expect(parent).rejects.toThrow(QueueClosedError);
    expect(await aborted).toEqual([]);
  });

  it('finishes any tree of pushes and submits within its limits', async () => {
    const { tree } = fc.letrec((tie) => ({
      tree: fc.record({
        way: fc.constantFrom('push', 'submit'),
        together: fc.boolean(),
        children: fc.oneof(
          { maxDepth: 4 },
          fc.constant([]),
          fc.array(tie('tree'), { maxLength: 4 }),
        ),
      }),
    }));
    const count = ({ children }) => children.reduce((sum, child) => sum + count(child), 1);
    const limit = fc.integer({ min: 1, max: 3 });
    const property = fc.asyncProperty(tree, limit, limit, async (root, workers, maxSize) => {
      const ids = new Set();
      const queue = new TaskQueue(
        async ({ children, together }, context) => {
          expect(ids.has(context.workerId)).toBe(false);
          ids.add(context.workerId);
          const send = (child) => context[child.way](child);
          if (together) await Promise.all(children.map(send));
          else for (const child of children) await send(child);
          expect(queue.running).toBeGreaterThan(0);
          expect(queue.running).toBeLessThanOrEqual(workers);
          ids.delete(context.workerId);
        },
        { workers, maxSize },
      );
      queue.push(root);
      await queue.close();
      expect(queue.stats()).toMatchObject({ completed: count(root), failed: 0, running: 0 });
      expect(queue.stats().peakSize).toBeLessThanOrEqual(maxSize);
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
  });
});

it('ends the first of two waits of a handler without a worker', async () => {
  const [first, second] = [gate(), gate()];
  const heard = [];
  const queue = new TaskQueue(
    {
      async parent(_, { submit }) {
        const both = ['first', 'second'].map((type) => submit({ type }));
        await Promise.all(both.map((each, index) => each.then(() => heard.push(index))));
      },
      first: () => first.promise,
      second: () => second.promise,
    },
    { workers: 2 },
  );
  queue.tryPush({ type: 'parent' });
  await turn();
  queue.workers = 1;
  first.open();
  await turn();
  expect(heard).toEqual([0]);
  second.open();
  await queue.idle();
  expect(heard).toEqual([0, 1]);
});

describe('context.tryPush', () => {
  it('says at once whether the message got in, and keeps the worker', async () => {
    const queue = runner({ maxSize: 1 });
    const result = await queue.submit(({ tryPush }) => [
      tryPush(() => {}, { delay: 1 }),
      tryPush(() => {}),
      queue.running,
    ]);
    expect(result).toEqual([true, false, 1]);
    await queue.idle();
  });

  it('works while close drains, but not after abort or after its handler has returned', async () => {
    const [closing, aborting] = [runner(), runner()];
    const kept = closing.submit((context) => [context, context.tryPush(() => {})]);
    await closing.close();
    const [context, wasAccepted] = await kept;
    expect([wasAccepted, context.tryPush(() => {})]).toEqual([true, false]);
    expect(await aborting.submit(({ tryPush }) => aborting.abort() && tryPush(() => {}))).toBe(
      false,
    );
  });
});
