/** A short cut that is never taken changes no result, so these count steps. None is timed. */
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { ignoresContext } from '../../src/core/context.js';
import { Dispatcher } from '../../src/core/dispatcher.js';
import { Router } from '../../src/routing/router.js';
import { watch } from '../../src/watch/index.js';
import { PlainContainer } from '../contract/containers.js';
import { rig } from '../queue/rig.js';
import { range } from '../support/tools.js';

describe('a router', () => {
  /** The types for which it had to ask its `Map`. */
  function lookedUp(types) {
    const routes = new Map(types.map((type) => [type, () => type]));
    const router = new Router(routes, 'type', () => expect.unreachable());
    const { get } = Map.prototype;
    const asked = [];
    Map.prototype.get = function (key) {
      asked.push(key);
      return get.call(this, key);
    };
    const results = types.map((type) => router.verify({ type }) ?? router.deliver({ type }));
    Map.prototype.get = get;
    expect(results).toEqual(types);
    return [...new Set(asked)];
  }

  it('finds any four types by comparing', () => {
    expect(lookedUp([1, 2, 'a1b', 'a2b'])).toEqual([]);
  });

  it.each([
    'move chat hit tick spawn',
    'user.created user.updated user.deleted user.invited user.renamed user.blocked',
    'key1 key2 key3 key4 key5 key6 key7 key8 key9',
  ])('gives each of these a slot: %s', (types) => {
    expect(lookedUp(types.split(' '))).toEqual([]);
  });

  it('asks the Map for a number, and for a type that shares its slot', () => {
    expect(lookedUp(['aa-x', 'ab-x', 'ba-x', 7, 'move'])).toEqual(['aa-x', 7]);
  });
});

it('makes no context for a handler that cannot see one', () => {
  const blind = [() => 1, (message) => message, async ({ x, y }) => x + y];
  expect(blind.map(ignoresContext)).toEqual([true, true, true]);
});

describe('a worker', () => {
  function countAcquisitions() {
    const acquire = vi.spyOn(Dispatcher.prototype, 'acquire');
    onTestFinished(() => acquire.mockRestore());
    return () => acquire.mock.calls.length;
  }

  it.each([0, 1, 4])('is acquired once for a whole drain, with workers: %i', (workers) => {
    const { queue } = rig(() => {}, { workers });
    const acquisitions = countAcquisitions();
    for (const n of range(100)) queue.tryPush(n);
    expect([queue.drain(), acquisitions()]).toEqual([100, 1]);
  });

  it.each([
    ['sync', () => {}],
    ['async', async () => {}],
  ])('goes from one message to the next between readings of the clock: %s', async (_, handler) => {
    const { queue } = rig(handler);
    const acquisitions = countAcquisitions();
    for (const n of range(1000)) queue.tryPush(n);
    await queue.idle();
    expect(queue.stats().completed).toBe(1000);
    expect(acquisitions()).toBeLessThan(100);
  });

  it('goes from one submit to the next', async () => {
    const { queue } = rig(async (n) => n);
    const acquisitions = countAcquisitions();
    expect(await Promise.all(range(1000).map((n) => queue.submit(n)))).toEqual(range(1000));
    expect(acquisitions()).toBeLessThan(100);
  });

  it.each([
    [
      'a rate limit',
      (queue) =>
        Object.assign(
          queue,
          { rateLimit: { count: 1, per: 1, cost: () => 1 } },
          { rateLimit: undefined },
        ),
    ],
    ['an observer', (queue) => queue.observe(() => {})()],
    ['a store', (queue) => watch(queue).stop()],
    ['a pending delay', (queue) => queue.tryPush('later', { delay: 10 })],
  ])('is on the fast path again after %s', (_, disturb) => {
    const container = new PlainContainer();
    const { queue } = rig(() => {}, { workers: 0, container });
    disturb(queue);
    const acquisitions = countAcquisitions();
    for (const n of range(100)) queue.tryPush(n);
    expect(container.items.slice(-100)).toEqual(range(100));
    expect([queue.drain(), acquisitions()]).toEqual([100, 1]);
  });
});

it('lets messages wait bare under a rate limit, until it has costs', () => {
  const container = new PlainContainer();
  const { queue, clock } = rig(() => {}, {
    container,
    workers: 0,
    rateLimit: { count: 2, per: 10 },
  });
  for (const n of [1, 1, 2, 1]) queue.tryPush(n);
  expect([queue.drain(), container.items]).toEqual([2, [2, 1]]);
  queue.rateLimit = { count: 2, per: 10, cost: (n) => n };
  expect(() => queue.tryPush(3)).toThrow('A cost');
  clock.advance(10);
  expect(queue.drain()).toBe(1);
});
