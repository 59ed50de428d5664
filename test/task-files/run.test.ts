import { QueueClosedError, withRetry } from 'typed-task-queue';
import { parseTasks, runTasks } from 'typed-task-queue/task-files';
import { describe, expect, it, vi } from 'vitest';
import { gate, range, track, turn } from '../support/tools.js';
import { listed, task } from './support.js';

/** Queues with tasks of these names, whose orders are 10, 20, 30 and so on. */
function queuesOf(stages) {
  const tasks = Object.entries(stages).flatMap(([type, names]) =>
    names.map((name, index) => ({ name, type, order: 10 * (index + 1) })),
  );
  return parseTasks(JSON.stringify(tasks.reverse()));
}

const everyStage = (handler) => ({ pre: handler, middle: handler, post: handler });

describe('runTasks', () => {
  it("gives each task to its stage's handler, lowest order first", async () => {
    const seen = [];
    const note = (stage) => (each) => seen.push(`${stage} ${each.name}`);
    const queues = queuesOf({ pre: ['a', 'b'], middle: ['c'], post: ['d'] });
    await runTasks(queues, { pre: note('pre'), middle: note('middle'), post: note('post') });
    expect(seen).toEqual(['pre a', 'pre b', 'middle c', 'post d']);
  });

  it('runs up to `workers` at once, and starts a stage only when the last has ended', async () => {
    const gates = { a: gate(), b: gate(), c: gate(), d: gate() };
    const started = [];
    const handler = ({ name }) => started.push(name) && gates[name].promise;
    const queues = queuesOf({ pre: ['a', 'b', 'c'], post: ['d'] });
    const run = track(runTasks(queues, everyStage(handler), { workers: 2 }));
    await expect.poll(() => started.join('')).toBe('ab');
    gates.b.open();
    gates.c.open();
    await expect.poll(() => started.join('')).toBe('abc');
    await turn();
    expect(started).not.toContain('d');
    gates.a.open();
    await expect.poll(() => started.join('')).toBe('abcd');
    expect(run.state).toBe('pending');
    gates.d.open();
    expect((await run.done).state).toBe('resolved');
  });

  it('finishes a stage that fails, reports each failure, and keeps the later stages', async () => {
    const queues = queuesOf({ pre: ['a'], middle: ['throws', 'b', 'rejects'], post: ['c'] });
    const cause = new Error('disk full');
    const ran = [];
    const handlers = everyStage(({ name }) => {
      if (name === 'throws') throw cause;
      return name === 'rejects' ? Promise.reject('no') : ran.push(name);
    });
    const error = await runTasks(queues, handlers).catch((thrown) => thrown);
    expect(error).toBeInstanceOf(AggregateError);
    expect(error.message).toContain('stage middle failed.\n  The task "throws" failed: disk full');
    expect(error.errors.map((each) => [each.item.name, each.cause])).toEqual([
      ['throws', cause],
      ['rejects', 'no'],
    ]);
    expect(ran).toEqual(['a', 'b']);
    expect(listed(queues).map(({ name }) => name)).toEqual(['c']);
  });

  it('goes on from a failed stage once its tasks are pushed back', async () => {
    const queues = queuesOf({ pre: ['a'], middle: ['b'], post: ['c'] });
    const handler = vi.fn().mockResolvedValueOnce().mockRejectedValueOnce(new Error('once'));
    const { errors } = await runTasks(queues, everyStage(handler)).catch((thrown) => thrown);
    await queues.middle.push(errors[0].item);
    await runTasks(queues, everyStage(handler));
    expect(handler.mock.calls.map(([{ name }]) => name)).toEqual(['a', 'b', 'b', 'c']);
  });

  it('names only the first failures in its message, and keeps them all', async () => {
    const failing = everyStage(() => Promise.reject(new Error('no')));
    const run = runTasks(queuesOf({ pre: range(25).map(String) }), failing);
    await expect(run).rejects.toThrow('And 15 more.');
    await expect(run).rejects.toHaveProperty('errors.length', 25);
  });

  it('runs tasks that a handler adds to its own stage or a later one', async () => {
    const queues = queuesOf({ pre: ['a', 'b'], post: ['z'] });
    const ran = [];
    const handler = async ({ name }, context) => {
      ran.push(name);
      if (name !== 'a') return;
      await queues.post.push(task({ name: 'later stage', type: 'post', order: 1 }));
      await queues.pre.push(task({ name: 'by queue' }));
      await context.push(task({ name: 'by context', order: 15 }));
    };
    await runTasks(queues, everyStage(handler));
    expect(ran).toEqual(['a', 'by context', 'b', 'by queue', 'later stage', 'z']);
  });

  it('refuses a task for a stage that has ended', async () => {
    const queues = queuesOf({ post: ['a'] });
    const late = everyStage(() => queues.pre.push(task()));
    const { errors } = await runTasks(queues, late).catch((thrown) => thrown);
    expect(errors[0].cause).toBeInstanceOf(QueueClosedError);
  });

  it('takes wrapped handlers', async () => {
    const flaky = vi.fn().mockRejectedValueOnce(new Error('once'));
    const handlers = everyStage(withRetry(flaky, { attempts: 2, backoff: 0 }));
    await runTasks(queuesOf({ pre: ['a'] }), handlers);
    expect(flaky).toHaveBeenCalledTimes(2);
  });

  it('checks its arguments before it runs any task', async () => {
    const queues = queuesOf({ pre: ['a'] });
    const all = everyStage(vi.fn());
    await expect(runTasks(queues, { ...all, post: undefined })).rejects.toThrow('handlers.post');
    await expect(runTasks(Promise.resolve(queues), all)).rejects.toThrow('an awaited loadTasks');
    await expect(runTasks(queues, all, { workers: 0 })).rejects.toThrow(RangeError);
    await expect(runTasks(queues, all, { worker: 2 })).rejects.toThrow('"worker"');
    expect(all.pre).not.toHaveBeenCalled();
    expect(queues.pre.size).toBe(1);
  });
});
