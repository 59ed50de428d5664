import { expect, it } from 'vitest';
import { createQueue } from '../../src/index.js';
import { fail, rig } from './rig.js';

const boom = new Error('boom');

it('puts the first middleware outermost, and stays inside drain', () => {
  const log = [];
  const layer = (name) => (_message, _context, next) => {
    log.push(`${name} in`);
    log.push(`${name} got ${next()}`);
    return name;
  };
  const queue = createQueue({ a: () => 'result' }, { workers: 0, use: [layer('x'), layer('y')] });
  queue.tryPush({ type: 'a' });
  queue.drain();
  expect(log).toEqual(['x in', 'y in', 'y got result', 'x got y']);
  expect(queue.stats()).toMatchObject({ completed: 1, running: 0 });
});

it('lets a middleware skip the handler, replace its result or catch its failure', async () => {
  const ran = [];
  const { queue } = rig(async (n) => (ran.push(n) && n === 3 ? fail(boom) : n), {
    use: [(n, _, next) => (n === 1 ? 'skipped' : next().then(String, (error) => error.message))],
  });
  expect(await Promise.all([1, 2, 3].map((n) => queue.submit(n)))).toEqual([
    'skipped',
    '2',
    'boom',
  ]);
  expect(ran).toEqual([2, 3]);
});

it('runs once for each try, with the context of the handler', async () => {
  const seen = [];
  const { queue } = rig((_, context) => (context.attempt < 2 ? fail(boom) : context), {
    retry: { attempts: 2, backoff: 0 },
    use: [(_, context, next) => seen.push(context) && next()],
  });
  expect(await queue.submit(0)).toBe(seen[1]);
  expect(seen.map(({ attempt }) => attempt)).toEqual([1, 2]);
});

it('keeps the worker until an async middleware has finished', async () => {
  const log = [];
  const after = async (n, _, next) => log.push(`after ${await next()}`) && n;
  const { queue } = rig((n) => log.push(n) && n, { use: [after] });
  await Promise.all([queue.submit(1), queue.submit(2)]);
  expect(log).toEqual([1, 'after 1', 2, 'after 2']);
});

it('leaves a handler its map as this', async () => {
  const handlers = {
    a() {
      return this;
    },
  };
  const { queue } = rig(handlers, { use: [(_message, _context, next) => next()] });
  expect(await queue.submit({ type: 'a' })).toBe(handlers);
});

it.each([
  ['throws', () => fail(boom)],
  ['rejects', () => Promise.reject(boom)],
])('fails only the message whose middleware %s', async (_, broken) => {
  const { queue, errors } = rig((n) => n, { use: [(n, _, next) => (n < 2 ? broken() : next())] });
  queue.push(0);
  await expect(queue.submit(1)).rejects.toBe(boom);
  expect(await queue.submit(2)).toBe(2);
  expect(errors).toEqual([[boom, 0]]);
});

it.each([
  [() => {}, 'use must be an array of functions, but got a function.'],
  [null, 'use must be an array of functions, but got null.'],
  [[() => {}, 'log'], 'use[1] must be a function, but got "log".'],
])('refuses a bad use: %#', (use, text) => {
  expect(() => rig(() => {}, { use })).toThrow(text);
});
