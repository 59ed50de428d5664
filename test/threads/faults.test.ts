import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { QueueError } from 'typed-task-queue';
import { WorkerExitError } from 'typed-task-queue/threads';
import { describe, expect, it } from 'vitest';
import { range, root, run, scratch, until } from '../support/tools.js';
import { file, setUp, steps, warmUp } from './fixtures/set-up.js';

const outcomes = (queue, messages) =>
  Promise.all(messages.map((message) => queue.submit(message).catch((error) => error)));

const serve = `import { serve } from '${pathToFileURL(join(root, 'dist/worker.js'))}';`;

function workerFile(code) {
  const path = join(scratch(), 'worker.mjs');
  writeFileSync(path, `${serve} ${code}`);
  return path;
}

describe('a thrown error', () => {
  it('keeps its name, message, stack, cause and own fields', async () => {
    const [error] = await outcomes(setUp().queue, [{ type: 'raise' }]);
    expect(error).toBeInstanceOf(RangeError);
    expect(error).toMatchObject({ name: 'PaymentError', message: 'declined', code: 'E_PAY' });
    expect(error).toMatchObject({ detail: { at: new Date(0) }, self: '[circular]' });
    expect(error.retry).toBe('[a function that cannot be cloned]');
    expect(error.stack).toContain('fixtures/worker.js');
    expect(error.cause).toBeInstanceOf(AggregateError);
    expect([error.cause.code, error.cause.errors]).toEqual([7, [new TypeError('a')]]);
  });

  it('may be any value', async () => {
    await expect(setUp().queue.submit({ type: 'raise', value: [1] })).rejects.toEqual([1]);
  });
});

describe('a thread that dies', () => {
  it.each([
    ['exit', { exitCode: 3, message: 'A thread exited with code 3 before it answered.' }],
    ['crash', { cause: { message: 'uncaught' } }],
    ['hog', { cause: { code: 'ERR_WORKER_OUT_OF_MEMORY' } }],
  ])('by %s fails that message alone, and none runs twice', async (act, details) => {
    const { queue } = setUp({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
    await warmUp(queue);
    const { runs, messages } = steps(300, { 100: { act } });
    const results = await outcomes(queue, messages);
    const [error] = results.splice(100, 1, 100);
    expect(error).toBeInstanceOf(WorkerExitError);
    expect(error).toBeInstanceOf(QueueError);
    expect(error).toMatchObject({ code: 'ERR_QUEUE_WORKER_EXIT', item: { n: 100 }, ...details });
    expect([results, [...runs]]).toEqual([range(300), range(300).map(() => 1)]);
  });

  it('is replaced, with the same id', async () => {
    const { queue, errors } = setUp({ workers: 2 });
    await queue.broadcast({ type: 'where' });
    await queue.push({ type: 'step', act: 'exit' });
    await queue.idle();
    expect(errors).toEqual([[expect.any(WorkerExitError), { type: 'step', act: 'exit' }]]);
    expect(await queue.broadcast({ type: 'note' })).toEqual([0, 1]);
  });

  it('while idle is reported, and a message that it never got runs on the next', async () => {
    const { queue, errors } = setUp();
    await queue.submit({ type: 'dieLater' });
    await until(() => errors.length === 1);
    expect(errors).toMatchObject([[{ exitCode: 9 }, undefined]]);
    for (const n of range(10)) {
      await queue.submit({ type: 'dieLater' }).catch(() => {});
      // This races with the exit: it may get there first, start and be cut short, or come back.
      const { runs, messages } = steps(1, [{ result: n }]);
      expect([await outcomes(queue, messages), runs[0]]).toEqual([[n], 1]);
    }
  });

  it('in an endless loop is ended by abort', async () => {
    const { queue } = setUp();
    await warmUp(queue);
    const { runs, messages } = steps(4, { 1: { act: 'spin' } });
    const results = outcomes(queue, messages);
    await until(() => runs[1] === 1);
    expect((await queue.abort()).map(({ n }) => n)).toEqual([2, 3]);
    const dropped = { name: 'DroppedError' };
    const stuck = { name: 'WorkerExitError', message: expect.stringContaining('It was stuck') };
    expect(await results).toMatchObject([0, stuck, dropped, dropped]);
  });

  it('in teardown is reported, and close still resolves', async () => {
    const { queue, errors } = setUp();
    await queue.submit({ type: 'note', note: 'fail' });
    await queue.close();
    expect(errors).toEqual([[new Error('teardown failed'), undefined]]);
  });
});

describe('a value that cannot be cloned', () => {
  it.each([
    ['message', { extra() {} }],
    ['result', { act: 'uncloneable' }],
  ])('in a %s fails alone', async (_, fields) => {
    const { queue } = setUp();
    await warmUp(queue);
    const results = await outcomes(queue, steps(300, { 0: fields, 150: fields }).messages);
    const failed = expect.objectContaining({ name: 'DataCloneError' });
    expect(results).toEqual(range(300).map((n) => (n % 150 === 0 ? failed : n)));
  });
});

describe.each([false, true])('a worker file that cannot load (inline: %s)', (inline) => {
  it.each([
    ['is missing', undefined, /Cannot find module/],
    ['throws', 'throw new Error("bad file")', /bad file/],
    ['never calls serve', '', /serve\(/],
    ['has a bad handler', `${serve} serve({ a: 1 })`, /The handler for "a" must be a function/],
    ['fails in setup', `${serve} export default serve(() => {}, { setup: () => x })`, /x is not/],
  ])('because it %s fails every call, and is tried once', async (_, code, text) => {
    const folder = scratch();
    const [path, log] = [join(folder, 'worker.mjs'), join(folder, 'log')];
    writeFileSync(log, code === undefined ? '.' : '');
    const count = `(await import('node:fs')).appendFileSync(${JSON.stringify(log)}, '.');`;
    if (code !== undefined) writeFileSync(path, `${count} ${code}`);
    const { queue, errors } = setUp({ inline, maxSize: 1 }, path);
    const early = [queue.submit(1), queue.push(2).then(() => queue.submit(3)), queue.broadcast(4)];
    await Promise.all(early.map((call) => expect(call).rejects.toThrow(text)));
    await expect(queue.push(5)).rejects.toThrow(text);
    await queue.close();
    expect(errors).toMatchObject([[{ message: expect.stringMatching(text) }, 2]]);
    expect(readFileSync(log, 'utf8')).toBe('.');
  });
});

describe('a thread that starts badly', () => {
  it('and dies each time, fails the message instead of restarting for ever', async () => {
    const path = workerFile(
      `serve(() => {}, { setup: () => void Promise.reject(new Error('no db')) })`,
    );
    const error = { name: 'WorkerExitError', cause: { message: 'no db' } };
    await expect(setUp({}, path).queue.submit(1)).rejects.toMatchObject(error);
  });

  it('among good ones is reported once, and they go on', async () => {
    const path = workerFile(`serve((n) => n, { setup: (id) => id === 0 && x })`);
    const { queue, errors } = setUp({ workers: 2 }, path);
    expect(await queue.submit(5)).toBe(5);
    await until(() => errors.length > 0);
    expect(errors).toMatchObject([[{ name: 'ReferenceError' }, undefined]]);
  });

  it('and never ends its setup is ended by abort, after a close too', async () => {
    const code = `import { writeFileSync } from 'node:fs';
      serve(() => {}, { setup: () => new Promise(() => writeFileSync(new URL('./in', import.meta.url), '')) })`;
    const path = workerFile(code);
    const { queue } = setUp({}, path);
    await until(() => existsSync(join(path, '../in')));
    await expect(queue.close({ timeout: 1 })).rejects.toThrow('Timed out');
    expect(await queue.abort()).toEqual([]);
  });

  it('by calling serve twice is refused', async () => {
    const path = workerFile(
      'serve(() => 1); serve(() => 2); Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)',
    );
    await expect(setUp({}, path).queue.submit(1)).rejects.toThrow('serve() was called twice');
  });
});

it('fails the calls when the function makes no Worker', async () => {
  await expect(setUp({}, () => 5).queue.submit(1)).rejects.toThrow('must return a new Worker');
});

it.each(['{}', '{ inline: true }', '{ idleTimeout: 3_600_000 }'])(
  'finishes its work and lets the process exit when nobody closes it, with %s',
  async (options) => {
    const program = `import('typed-task-queue/threads').then(({ ThreadQueue }) => {
      new ThreadQueue('${file}', ${options});
      new ThreadQueue('${file}', ${options}).submit({ type: 'step', n: 'ran' }).then(console.log);
    })`;
    expect(await run(process.execPath, ['-e', program])).toEqual({
      code: 0,
      stdout: 'ran\n',
      stderr: '',
    });
  },
);
