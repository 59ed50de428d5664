/** Each step of a thread's life fails or never ends. The queue must still work, and still shut down. */
import { once } from 'node:events';
import { relative } from 'node:path';
import { fileURLToPath } from 'node:url';
import { Worker } from 'node:worker_threads';
import { TimeoutError } from 'typed-task-queue';
import { WorkerExitError } from 'typed-task-queue/threads';
import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import { range, root, run, track, turn, until } from '../support/tools.js';
import { ACTS, STEPS } from '../threads/fixtures/plan.js';
import { file as plainFile, setUp, shared } from '../threads/fixtures/set-up.js';

const file = new URL('../threads/fixtures/lifecycle.js', import.meta.url);
const ID = { type: 'id' };

// The queue's time limits pass only when a test moves the clock.
beforeEach(() => vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] }));
afterEach(() => vi.useRealTimers());

function open(options = {}, plan = {}, workerOptions = {}) {
  const workerData = { acts: shared(STEPS.length), visits: shared(STEPS.length) };
  const workers = [];
  const set = (step, act) => Atomics.store(workerData.acts, STEPS.indexOf(step), ACTS.indexOf(act));
  const visits = (step) => Atomics.load(workerData.visits, STEPS.indexOf(step));
  for (const [step, act] of Object.entries(plan)) set(step, act);
  const spawn = () => {
    workers.push(new Worker(file, { workerData, ...workerOptions }));
    return workers.at(-1);
  };
  return { ...setUp(options, spawn), set, visits, workers };
}

/** Moves the clock, and lets the event loop turn between timers. */
async function pass(ms) {
  for (let passed = 0; passed < ms; passed += 100) {
    vi.advanceTimersByTime(100);
    for (const _ of range(4)) await turn();
  }
}

/** Moves the clock at about five times the real speed, until the promise settles. */
async function hurry(promise) {
  const outcome = track(promise);
  while (outcome.state === 'pending') {
    await pass(100);
    Atomics.wait(shared(1), 0, 0, 20);
  }
  return promise;
}

const exitOf = (worker) => until(() => worker.threadId === -1);

describe.each([
  ['load', 'throws', 'load failed'],
  ['load', 'exits', 'exited with code 7'],
  ['setup', 'throws', 'setup failed'],
  ['setup', 'exits', 'exited with code 7'],
])('a replacement thread whose %s %s', (step, act, text) => {
  async function openAndBreak(options) {
    const opened = open({ recycleAfter: 2, ...options });
    await opened.queue.submit(ID);
    opened.set(step, act);
    await opened.queue.submit(ID);
    await until(() => opened.errors.length > 0);
    return opened;
  }

  it('once is reported, and the waiting messages run after a backoff', async () => {
    const { queue, errors, set, workers } = await openAndBreak();
    set(step, 'works');
    const results = queue.map([ID, ID, ID]);
    await turn();
    expect(workers).toHaveLength(2);
    expect(await hurry(results)).toHaveLength(3);
    await queue.close();
    expect(errors).toMatchObject([[{ message: expect.stringContaining(text) }, undefined]]);
  });

  it('five times fails the calls, until a later call starts a thread', async () => {
    const { queue, errors, set, workers } = await openAndBreak();
    await expect(hurry(queue.submit(ID))).rejects.toThrow(text);
    await expect(queue.push(ID)).rejects.toThrow(text);
    await expect(queue.broadcast(ID)).rejects.toThrow(text);
    await pass(10_000);
    expect([workers.length, errors.length]).toEqual([1 + 5, 1]);
    set(step, 'works');
    expect(await queue.submit(ID)).toBe(workers.at(-1).threadId);
  });
});

describe('while threads fail to start', () => {
  async function openAndBreak(options) {
    const opened = open(options);
    await opened.queue.broadcast(ID);
    opened.set('setup', 'throws');
    opened.set('run', 'exits');
    await opened.queue.submit({ type: 'run' }).catch(() => {});
    await until(() => opened.errors.length > 0);
    return opened;
  }

  it('close fails the waiting messages, and resolves', async () => {
    const { queue, errors } = await openAndBreak();
    await queue.push(ID);
    await hurry(queue.close());
    expect(errors.at(-1)).toMatchObject([{ message: 'setup failed' }, ID]);
  });

  it('abort returns the waiting messages, and leaves no timer', async () => {
    const { queue } = await openAndBreak();
    await queue.push(ID);
    await turn();
    expect([await queue.abort(), vi.getTimerCount()]).toEqual([[ID], 0]);
  });

  it('a broadcast that no thread can run rejects', async () => {
    const { queue } = await openAndBreak();
    await expect(queue.broadcast(ID)).rejects.toThrow('setup failed');
  });

  it('the option retry keeps a message until a thread starts', async () => {
    const retry = { attempts: 100, backoff: 100, when: (e) => !(e instanceof WorkerExitError) };
    const { queue, set } = await openAndBreak({ retry });
    const result = queue.submit(ID);
    queue.observe(({ type }) => type === 'retrying' && set('setup', 'works'));
    expect(await hurry(result)).toBeTypeOf('number');
  });

  it.each([{}, { affinity: true, key: () => 'one' }])(
    'the other threads go on, and the pool then returns to its size, with %o',
    async (options) => {
      const { queue, errors, set, visits } = await openAndBreak({ workers: 2, ...options });
      await pass(100);
      await queue.submit(ID);
      expect(await queue.broadcast(ID)).toHaveLength(1);
      await until(() => visits('exit') === 3);
      set('setup', 'works');
      await until(async () => (await hurry(queue.broadcast(ID))).length === 2);
      expect(errors).toHaveLength(1);
    },
  );

  it('a function that throws in place of making a Worker is called again', async () => {
    let calls = 0;
    const { queue, errors } = setUp({ recycleAfter: 1 }, () => {
      if (++calls === 2) throw new Error('no more threads');
      return new Worker(plainFile);
    });
    const results = queue.map(range(2).map((n) => ({ type: 'step', n })));
    expect([await hurry(results), errors]).toEqual([
      [0, 1],
      [[new Error('no more threads'), undefined]],
    ]);
  });
});

it('never starts another thread if none has ever been ready', async () => {
  const { queue, set, workers } = open({}, { setup: 'throws' });
  await expect(queue.submit(ID)).rejects.toThrow('setup failed');
  set('setup', 'works');
  await pass(10_000);
  await expect(queue.submit(ID)).rejects.toThrow('setup failed');
  expect(workers).toHaveLength(1);
});

describe('a later thread starts as the first did', () => {
  it('after the caller changes its URL and its resourceLimits', async () => {
    const [url, resourceLimits] = [new URL(plainFile), { maxOldGenerationSizeMb: 64 }];
    const { queue } = setUp({ minWorkers: 0, resourceLimits }, url);
    url.pathname = '/missing.js';
    resourceLimits.maxOldGenerationSizeMb = 1;
    expect(await queue.submit({ type: 'step', n: 1 })).toBe(1);
  });

  it.each([false, true])('after process.chdir (inline: %s)', async (inline) => {
    const path = JSON.stringify(`./${relative(root, fileURLToPath(plainFile))}`);
    const program = `import('typed-task-queue/threads').then(async ({ ThreadQueue }) => {
      const queue = new ThreadQueue(${path}, { minWorkers: 0, inline: ${inline} });
      process.chdir('test');
      console.log(await queue.submit({ type: 'step', n: 'ran' }));
    })`;
    expect(await run(process.execPath, ['-e', program])).toMatchObject({ stdout: 'ran\n' });
  });
});

describe('the time limit for calling serve', () => {
  it.each(['hangs', 'spins'])(
    'ends a replacement whose file %s, and later work runs',
    async (act) => {
      const { queue, errors, set, visits } = open({ recycleAfter: 2 });
      await queue.submit(ID);
      set('load', act);
      await queue.submit(ID);
      await until(() => visits('load') === 2);
      set('load', 'works');
      const result = queue.submit(ID);
      await pass(60_000);
      expect(await hurry(result)).toBeTypeOf('number');
      expect(errors).toMatchObject([[{ message: expect.stringContaining('serve()') }, undefined]]);
      await queue.close();
    },
  );

  it('names the file', async () => {
    const { queue } = setUp({}, 'data:text/javascript,setInterval(() => {}, 1000)');
    const result = track(queue.submit(ID));
    await pass(60_000);
    expect((await result.done).value.message).toMatch(/^data:text.* did not call serve\(\)/);
  });

  it('does not end a thread that called serve while the calling thread was blocked', async () => {
    const { queue, visits } = open();
    while (visits('load') === 0);
    Atomics.wait(shared(1), 0, 0, 200);
    vi.advanceTimersByTime(61_000);
    expect(await queue.submit(ID)).toBeTypeOf('number');
  });

  it('does not count the time for which the calling thread was blocked', async () => {
    const { queue } = open({}, { load: 'is slow' });
    vi.advanceTimersByTime(61_000);
    expect(await queue.submit(ID)).toBeTypeOf('number');
  });

  it('does not delay close', async () => {
    const { queue, visits } = open({}, { load: 'spins' });
    await until(() => visits('load') === 1);
    await queue.close();
    expect(vi.getTimerCount()).toBe(0);
  });
});

describe.each(['hangs', 'spins'])('a setup that %s', (act) => {
  it.each([{}, { affinity: true, key: (message) => message }])(
    'leaves the work to the other threads, and abort ends it, with %o',
    async (options) => {
      const { queue, set, visits, workers } = open(options);
      const id = await queue.submit(ID);
      set('setup', act);
      queue.workers = 2;
      await until(() => visits('setup') === 2);
      const result = queue.submit({ type: 'relay' });
      await pass(60_000);
      expect([await result, await queue.abort()]).toEqual([id, []]);
      expect(workers.map(({ threadId }) => threadId)).toEqual([-1, -1]);
    },
  );
});

describe('a handler that', () => {
  it.each([
    ['throws', Error],
    ['exits', WorkerExitError],
    ['hangs', TimeoutError],
    ['spins', TimeoutError],
  ])('%s fails alone, and close resolves', async (act, Kind) => {
    const { queue, visits } = open({ runTimeout: 1000, killAfter: 100 }, { run: act });
    const [failed, later] = [track(queue.submit({ type: 'run' })), queue.submit(ID)];
    await until(() => visits('run') === 1);
    if (Kind === TimeoutError) await pass(1200);
    expect([(await failed.done).value, await later]).toEqual([
      expect.any(Kind),
      expect.any(Number),
    ]);
    await queue.close();
  });

  it('waits for a follow-up fails too if its thread is killed for another handler', async () => {
    const { queue, visits } = open({ killAfter: 100 }, { run: 'spins' });
    const waiting = track(queue.submit({ type: 'relay', delay: 3_600_000 }));
    await until(() => queue.size === 1 && queue.stats().accepted === 2);
    await queue.push({ type: 'run' });
    await until(() => visits('run') === 1);
    queue.cancel(({ type }) => type === 'run');
    await pass(100);
    expect((await waiting.done).value).toBeInstanceOf(WorkerExitError);
  });
});

describe('a teardown that', () => {
  it.each(['throws', 'exits'])('%s on recycling is reported, and later work runs', async (act) => {
    const { queue, errors } = open({ recycleAfter: 1 }, { teardown: act });
    expect(new Set(await queue.map([ID, ID])).size).toBe(2);
    await until(() => errors.length === 2);
    await queue.close();
    expect(errors[0]).toMatchObject([{ message: expect.stringMatching(/teardown/) }, undefined]);
  });

  it.each(['hangs', 'spins'])(
    '%s on recycling lets later work run, and abort ends it',
    async (act) => {
      const { queue, errors, set, visits, workers } = open({ recycleAfter: 2 }, { teardown: act });
      await queue.map([ID, ID]);
      await until(() => visits('teardown') === 1);
      set('teardown', 'works');
      expect(await queue.submit(ID)).toBe(workers[1].threadId);
      const aborted = queue.abort();
      await exitOf(workers[1]);
      expect([await hurry(aborted), errors.length]).toEqual([[], 1]);
    },
  );

  it.each([
    [undefined, 5000],
    [Infinity, 5000],
    [0, 1000],
    [8000, 8000],
  ])('hangs is ended by abort: with killAfter %s, after %i ms', async (killAfter, ms) => {
    const { queue, errors, visits, workers } = open({ killAfter }, { teardown: 'hangs' });
    await queue.submit(ID);
    const aborted = queue.abort();
    await until(() => visits('teardown') === 1);
    // The thread answers before each step of the clock, so that it is not taken to be stuck.
    for (let passed = 0; passed < ms; passed += 100) {
      workers[0].postMessage('are you alive?');
      await once(workers[0], 'message');
      await pass(100);
    }
    expect(await aborted).toEqual([]);
    const message = expect.stringContaining(`teardown did not finish within ${ms} ms`);
    expect(errors).toMatchObject([[{ message }, undefined]]);
  });

  it('hangs keeps close waiting, until abort', async () => {
    const { queue, visits } = open({ killAfter: 0 }, { teardown: 'hangs' });
    await queue.submit(ID);
    const closed = track(queue.close());
    await until(() => visits('teardown') === 1);
    await pass(100_000);
    expect(closed.state).toBe('pending');
    await hurry(queue.abort());
    expect((await closed.done).state).toBe('resolved');
  });

  it('takes 1.5 seconds finishes after abort', async () => {
    vi.useRealTimers();
    const { queue, errors, visits } = open({}, { teardown: 'is slow' });
    await queue.submit(ID);
    await queue.abort();
    expect([visits('end of teardown'), errors]).toEqual([1, []]);
  });
});

describe("a listener of process.on('exit')", () => {
  it.each(['close', 'abort'])('runs at %s, and on recycling', async (method) => {
    const { queue, errors, visits } = open({ recycleAfter: 2 });
    await queue.map([ID, ID, ID]);
    await queue[method]();
    expect([visits('exit'), errors]).toEqual([2, []]);
  });

  it('that throws is reported', async () => {
    const { queue, errors } = open({}, { exit: 'throws' });
    await queue.submit(ID);
    await queue.close();
    expect(errors).toMatchObject([[{ message: 'exit failed' }, undefined]]);
  });

  it('that spins does not keep close waiting', async () => {
    const { queue, errors, visits } = open({}, { exit: 'spins' });
    await queue.submit(ID);
    const closed = queue.close();
    await until(() => visits('exit') === 1);
    await hurry(closed);
    expect(errors).toMatchObject([
      [{ message: expect.stringContaining('did not exit') }, undefined],
    ]);
  });

  it('is not needed for close, if process.exit has been replaced', async () => {
    const { queue, workers } = open();
    await queue.submit({ type: 'disableExit' });
    await hurry(queue.close());
    expect(workers[0].threadId).toBe(-1);
  });
});

describe("a thread's output", () => {
  it.each(['close', 'abort'])('that nobody reads does not keep %s waiting', async (method) => {
    const { queue, errors, workers } = open({ recycleAfter: 2 }, {}, { stdout: true });
    await queue.map([{ type: 'print' }, ID]);
    expect(await queue.submit(ID)).toBe(workers[1].threadId);
    const ended = queue[method]();
    await exitOf(workers[1]);
    await hurry(ended);
    expect(errors).toMatchObject([
      [{ message: expect.stringContaining('did not exit') }, undefined],
    ]);
  });

  it('is kept for a slow reader, however long close takes', async () => {
    const { queue, errors, workers, visits } = open({}, {}, { stdout: true });
    let length = 0;
    workers[0].stdout.on('data', (chunk) => (length += chunk.length)).pause();
    await queue.submit({ type: 'print' });
    const closed = queue.close();
    await until(() => visits('end of teardown') === 1);
    await pass(20_000);
    workers[0].stdout.resume();
    await closed;
    expect([length, errors]).toEqual([100_000, []]);
  });

  it('is not kept for a slow reader after abort', async () => {
    const { queue, errors, workers } = open({}, {}, { stdout: true });
    workers[0].stdout.pause();
    await queue.submit({ type: 'print' });
    await hurry(queue.abort());
    expect(errors).toHaveLength(1);
  });
});
