import { describe, expect, it } from 'vitest';
import { turn } from '../support/tools.js';
import { fail, rig } from './rig.js';

const boom = new Error('boom');
const cost = (n) => n;

function limited(rateLimit, messages = []) {
  const ran = [];
  const made = rig((n) => ran.push(n), { rateLimit });
  for (const n of messages) made.queue.push(n);
  return { ...made, ran };
}

it('spends the count by cost, in order, and asks each cost once', async () => {
  const asked = [];
  const noted = (n) => asked.push(n) && n;
  const { ran, pass } = limited({ count: 10, per: 100, cost: noted }, [6, 4, 0, 10, 0.5]);
  await pass(99);
  expect(ran).toEqual([6, 4, 0]);
  await pass(1);
  expect(ran).toEqual([6, 4, 0, 10]);
  await pass(100);
  expect(ran).toEqual([6, 4, 0, 10, 0.5]);
  expect(asked).toEqual(ran);
});

it.each([11, -1, Number.NaN, '1', undefined])('fails the push whose cost is %s', async (bad) => {
  const { queue, ran } = limited({ count: 10, per: 100, cost });
  await expect(queue.push(bad)).rejects.toThrow('A cost must be from 0 to rateLimit.count');
  await queue.submit(10);
  expect([ran, queue.stats().accepted]).toEqual([[10], 1]);
});

it('fails only the push whose cost throws', async () => {
  const { queue, ran } = limited({ count: 1, per: 100, cost: (n) => n || fail(boom) });
  await expect(queue.push(0)).rejects.toBe(boom);
  expect(() => queue.tryPush(0)).toThrow(boom);
  await queue.submit(1);
  expect(ran).toEqual([1]);
});

it('takes a first limit while messages wait', async () => {
  const { queue, ran, pass } = limited(undefined, [1, 2, 3]);
  expect(queue.rateLimit).toBeUndefined();
  queue.rateLimit = { count: 2, per: 100 };
  expect(queue.rateLimit).toEqual({ count: 2, per: 100 });
  await pass(99);
  expect(ran).toEqual([1, 2]);
  await pass(1);
  expect(ran).toEqual([1, 2, 3]);
});

it('counts earlier starts against a new limit, and can be lifted', async () => {
  const { queue, ran, pass } = limited({ count: 1, per: 1000 }, [1, 2, 3, 4, 5, 6]);
  await turn();
  queue.rateLimit = { count: 2, per: 50 };
  await turn();
  expect(ran).toEqual([1, 2]);
  await pass(50);
  expect(ran).toEqual([1, 2, 3, 4]);
  queue.rateLimit = undefined;
  await queue.idle();
  expect(ran).toHaveLength(6);
});

it('gives a whole window to a waiting message that a lower count cannot fit', async () => {
  const { queue, ran, pass } = limited({ count: 10, per: 100, cost }, [8, 1]);
  queue.rateLimit = { ...queue.rateLimit, count: 2 };
  await pass(99);
  expect(ran).toEqual([8]);
  await pass(1);
  expect(ran).toEqual([8, 1]);
});

it('reports a new cost that throws for a waiting message, and still runs it', async () => {
  const { queue, ran, errors, pass } = limited(undefined, [0, 1]);
  queue.rateLimit = { count: 5, per: 100, cost: (n) => n || fail(boom) };
  await pass(100);
  expect([ran, errors]).toEqual([[0, 1], [[boom, 0]]]);
});

it('changes only by assignment', () => {
  const given = { count: 1, per: 100 };
  const { queue } = limited(given);
  given.count = 9;
  expect(() => Object.assign(queue.rateLimit, { count: 9 })).toThrow(TypeError);
  expect(queue.rateLimit.count).toBe(1);
});

it.each([
  [null, /rateLimit\.count .* got undefined/],
  [{ count: -1, per: 1 }, /rateLimit\.count .* got -1/],
  [{ count: 1, per: Infinity }, /rateLimit\.per .* got Infinity/],
  [{ count: 1, per: 1, cost: 2 }, 'rateLimit.cost must be a function, but got 2.'],
])('refuses the limit %j, and keeps the one it had', (bad, text) => {
  expect(() => limited(bad)).toThrow(text);
  for (const before of [undefined, { count: 3, per: 10 }]) {
    const { queue } = limited(before);
    expect(() => Object.assign(queue, { rateLimit: bad })).toThrow(text);
    expect(queue.rateLimit).toEqual(before);
  }
});

it('starts at once a cheap message that replaces a dear one', async () => {
  const ran = [];
  const rateLimit = { count: 10, per: 1000, cost };
  const { queue } = rig((n) => ran.push(n), { rateLimit, dedupe: (n) => n !== 5 });
  for (const n of [5, 10, 1]) await queue.push(n).then(turn);
  expect(ran).toEqual([5, 1]);
});

it.each([
  [3, 0.1, 30],
  [1, 0.05, 20],
])('fits into a count of %d costs of %d, %d times', async (count, each, times) => {
  const { ran } = limited({ count, per: 1000, cost }, Array(40).fill(each));
  await turn();
  expect(ran).toHaveLength(times);
});

it('has its whole count again after fractional costs have left the window', async () => {
  const { queue, ran, pass } = limited({ count: 1, per: 100, cost });
  const fractions = [0.1, 0.2, 0.3, 0.15, 0.07];
  for (const length of [2, 3, 4, 5]) {
    for (const n of fractions.slice(0, length)) await queue.submit(n).then(() => pass(1));
    queue.push(1);
    await pass(100);
    expect(ran.at(-1)).toBe(1);
    await pass(100);
  }
});

it('frees the count of each start when that start leaves the window', async () => {
  const { queue, ran, pass } = limited({ count: 2, per: 100 }, [1]);
  await pass(60);
  for (const n of [2, 3, 4]) queue.push(n);
  await pass(40);
  await pass(59);
  expect(ran).toEqual([1, 2, 3]);
  await pass(1);
  expect(ran).toEqual([1, 2, 3, 4]);
});

describe('a message that waits through a change of limit', () => {
  it('is costed anew by another function', () => {
    const { queue } = rig(() => {}, {
      workers: 0,
      rateLimit: { count: 4, per: 10, cost: () => 4 },
    });
    for (const n of [1, 2, 3]) queue.tryPush(n);
    queue.rateLimit = { count: 4, per: 10, cost: () => 2 };
    expect(queue.drain()).toBe(2);
  });

  it('keeps its cost under the same function', () => {
    const costed = [];
    const cost = (n) => costed.push(n) && 1;
    const { queue } = rig(() => {}, { workers: 0, rateLimit: { count: 1, per: 10, cost } });
    for (const n of [1, 2, 3]) queue.tryPush(n);
    queue.rateLimit = { count: 3, per: 10, cost };
    expect([queue.drain(), costed]).toEqual([3, [1, 2, 3]]);
  });

  it('has no cost once the limit is lifted', () => {
    const { queue } = rig(() => {}, {
      workers: 0,
      rateLimit: { count: 1, per: 10, cost: () => 1 },
    });
    queue.tryPush(1);
    queue.rateLimit = undefined;
    queue.tryPush(2);
    expect(queue.drain()).toBe(2);
  });
});

it('applies a new cost function to the messages that already wait', () => {
  const { queue, clock } = rig(() => {}, { workers: 0, rateLimit: { count: 2, per: 10 } });
  for (const n of [1, 1, 2, 1]) queue.tryPush(n);
  expect(queue.drain()).toBe(2);
  queue.rateLimit = { count: 2, per: 10, cost };
  expect(() => queue.tryPush(3)).toThrow('A cost');
  clock.advance(10);
  expect(queue.drain()).toBe(1);
});
