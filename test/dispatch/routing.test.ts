import { describe, expect, it } from 'vitest';
import { createQueue, TaskQueue, UnknownMessageError } from '../../src/index.js';
import { range } from '../support/tools.js';

describe('routing', () => {
  it('gives every message, of any shape, to a single function', async () => {
    const seen = [];
    const queue = new TaskQueue((message) => seen.push(message));
    const messages = [undefined, null, 0, '', false, [], { type: 'any' }, Promise.resolve(1)];
    await queue.pushAll(messages);
    await queue.idle();
    expect(seen).toEqual(messages);
  });

  it('routes primitives by typeof, and null as null', async () => {
    const types = ['number', 'string', 'boolean', 'bigint', 'symbol', 'undefined', 'null'];
    const queue = createQueue(Object.fromEntries(types.map((type) => [type, () => type])));
    const messages = [1, 'a', false, 1n, Symbol(), undefined, null];
    expect(await Promise.all(messages.map((message) => queue.submit(message)))).toEqual(types);
  });

  it('routes by another discriminant, whose values may be numbers', async () => {
    const seen = [];
    const queue = createQueue(
      { 0: (m) => seen.push(m), '-1.5': () => 'odd', a: () => 'a' },
      { discriminant: 'kind' },
    );
    await queue.emplace(0, { kind: 'ignored', n: 1 });
    expect(await queue.submit({ kind: -1.5 })).toBe('odd');
    expect(seen).toEqual([{ kind: 0, n: 1 }]);
    await expect(queue.push({ type: 0 })).rejects.toThrow('No handler for kind undefined.');
    await expect(queue.push({ kind: Number.NaN })).rejects.toThrow(UnknownMessageError);
  });

  it.each([1, 2, 3, 4, 5, 64])('tells %d types apart, and refuses any other', async (count) => {
    const queue = createQueue(Object.fromEntries(range(count).map((n) => [`t${n}`, () => n])));
    const results = range(count).map((n) => queue.submit({ type: `t${n}` }));
    expect(await Promise.all(results)).toEqual(range(count));
    for (const message of [{ type: 'other' }, { type: '' }, { type: ['t0'] }, {}, null, 5]) {
      expect(() => queue.tryPush(message)).toThrow(UnknownMessageError);
    }
  });

  it('refuses an unknown type on every way in, full or not, and lists the known ones', async () => {
    const queue = createQueue({ a() {}, b() {} }, { workers: 0, maxSize: 1 });
    const item = { type: 'c' };
    const expected = {
      name: 'UnknownMessageError',
      code: 'ERR_QUEUE_UNKNOWN_MESSAGE',
      message: 'No handler for type "c". Known: "a", "b".',
      item,
    };
    const ways = [
      async () => queue.tryPush(item),
      () => queue.push(item),
      () => queue.submit(item),
      () => queue.emplace('c'),
      () => queue.pushAll([item]),
      async () => queue.accessQueue((view) => view.push(item)),
    ];
    for (const way of ways) await expect(way()).rejects.toMatchObject(expected);
    await queue.push({ type: 'a' });
    for (const way of ways) await expect(way()).rejects.toMatchObject(expected);
    expect(queue.stats()).toMatchObject({ accepted: 1, blocked: 0 });
  });

  it('reports a message whose type was changed while it waited', async () => {
    const errors = [];
    const queue = createQueue({ a() {} }, { onError: (error) => errors.push(error.name) });
    const message = { type: 'a' };
    queue.push(message);
    message.type = 'b';
    await queue.idle();
    expect(errors).toEqual(['UnknownMessageError']);
  });

  it('takes the methods of a class as handlers, with their this', async () => {
    class Base {
      total = 10;
      read() {
        return this.total;
      }
    }
    class Counter extends Base {
      add({ n }) {
        this.total += n;
      }
    }
    const queue = createQueue(new Counter());
    queue.push({ type: 'add', n: 5 });
    expect(await queue.submit({ type: 'read' })).toBe(15);
    await expect(queue.push({ type: 'constructor' })).rejects.toThrow('Known: "add", "read".');
  });

  it('takes a __proto__ handler that is written as a plain property', async () => {
    const queue = createQueue({ __proto__: () => 'found' });
    expect(await queue.submit({ type: '__proto__' })).toBe('found');
    await expect(queue.push({ type: 'call' })).rejects.toThrow('Known: "__proto__".');
  });

  it('takes a map with no prototype', async () => {
    const queue = createQueue(Object.assign(Object.create(null), { a: () => 1 }));
    expect(await queue.submit({ type: 'a' })).toBe(1);
  });
});

it.each([
  [[1, 2, 'a1b', 'a2b']],
  [['move', 'chat', 'hit', 'tick', 'spawn']],
  [
    ['created', 'updated', 'deleted', 'invited', 'renamed', 'blocked'].map(
      (verb) => `user.${verb}`,
    ),
  ],
  [range(9).map((n) => `key${n + 1}`)],
  [['aa-x', 'ab-x', 'ba-x', 7, 'move']],
])('routes each of the similar types %j to its own handler', async (types) => {
  const queue = new TaskQueue(Object.fromEntries(types.map((type) => [type, () => type])));
  expect(await Promise.all(types.map((type) => queue.submit({ type })))).toEqual(types);
});
