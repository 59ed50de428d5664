import { runInNewContext } from 'node:vm';
import { expect, it } from 'vitest';
import { describeWith } from '../support/programs.js';
import { sharedRedis } from './support.js';

describeWith('redis-server', 'a value in a message or a result', () => {
  const place = sharedRedis();

  const roundTrip = (value) =>
    place()
      .open({ handlers: (message) => message })
      .submit(value);

  /** The text that Redis holds after a push of `value`. */
  async function stored(value) {
    const { open, client, name } = place();
    await open().push(value);
    const [id] = await client.lrange(`bull:${name}:wait`, 0, -1);
    return client.hget(`bull:${name}:${id}`, 'data');
  }

  it('is stored as it is, if it is JSON', async () => {
    const json = { text: 'é', list: [1.5, null, true], $: 'Date', v: { toJSON: 0 } };
    expect(await stored(json)).toBe(JSON.stringify(json));
  });

  it.each([
    ['nested kinds', new Map([[1n, new Set([new Date(0), [undefined, Number.NaN]])]])],
    ['a Buffer', Buffer.from('abc')],
    ['a part of a typed array', new Uint16Array([1, 2, 3, 4]).subarray(1, 3)],
    ['an ArrayBuffer', new Uint8Array([1, 2]).buffer],
    ['a DataView', new DataView(new Uint8Array([1, 2]).buffer)],
    ['a RegExp', /a\/b/giu],
    ['half a surrogate pair', '\ud800'],
    ['data that looks like a wrapper', { $ttq: 1, value: { $: 'Date', v: null } }],
  ])('gives back %s', async (_, value) => {
    expect(await roundTrip(value)).toStrictEqual(value);
  });

  it('keeps "__proto__" as a property', async () => {
    const value = await roundTrip(Object.assign(JSON.parse('{"__proto__":{"a":1}}'), { n: 1n }));
    expect([Object.keys(value), value.a]).toEqual([['__proto__', 'n'], undefined]);
  });

  it('treats an undefined field and -0 as JSON does', async () => {
    expect(await stored({ a: undefined, b: -0 })).toBe('{"b":0}');
  });

  it('takes an object with no methods to lose, from any class or realm', async () => {
    class Move {
      x = 1;
    }
    const bare = Object.assign(Object.create(null), { x: 1 });
    for (const value of [new Move(), bare, runInNewContext('({ x: 1 })')]) {
      expect(await stored(value)).toBe('{"x":1}');
    }
  });

  it('refuses what would not arrive, and names the place', async () => {
    class Money {
      format() {}
    }
    const circle = { list: [] };
    circle.list.push(circle);
    await expect(stored({ a: [0, { f() {} }] })).rejects.toThrow('message.a.1.f is a function');
    await expect(stored({ price: new Money() })).rejects.toThrow(
      'message.price is an instance of Money',
    );
    await expect(stored([new URL('file:///')])).rejects.toThrow('message.0 is an instance of URL');
    await expect(stored(Promise.resolve())).rejects.toThrow('is an instance of Promise');
    await expect(stored(circle)).rejects.toThrow('message.list.0 is circular');
  });

  it('refuses what is too deep or too large', async () => {
    let deep = [];
    for (let level = 0; level < 100_000; level++) deep = [deep];
    let doubling = ['x'.repeat(1000)];
    for (let level = 0; level < 100; level++) doubling = [doubling, doubling];
    await expect(stored(deep)).rejects.toThrow('nested over 200 deep');
    await expect(stored(doubling)).rejects.toThrow('over 32 MB');
    await expect(stored(new Uint8Array(2 ** 25))).rejects.toThrow('over 32 MB');
  });

  it.each([
    [{ $ttq: 2, value: 1 }, 'format version 2'],
    [{ $ttq: 1, value: { $: 'constructor', v: 1 } }, '"constructor"'],
  ])('keeps %j as failed, since a later release wrote it', async (data, text) => {
    const { open, plainQueue } = place();
    await plainQueue().add('message', data);
    const queue = open({ handlers() {}, onError() {} });
    await queue.idle();
    expect(await queue.failed()).toMatchObject([
      { message: data, error: { message: expect.stringContaining(text) } },
    ]);
  });
});
