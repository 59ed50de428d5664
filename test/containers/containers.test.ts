import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import * as library from '../../src/index.js';
import { containersOf } from '../contract/containers.js';
import { range, survivors } from '../support/tools.js';

const { CircularBuffer, Deque, LinkedList, PriorityHeap } = library;

/** Runs long runs of each operation on a container and on an array, and compares them. */
function matchesAnArray(make, operations) {
  const run = fc.tuple(fc.constantFrom(...Object.keys(operations)), fc.nat(3000), fc.nat(2));
  fc.assert(
    fc.property(fc.array(run, { maxLength: 12, size: 'max' }), (runs) => {
      const container = make();
      const array = [];
      let next = 0;
      for (const [name, length, scale] of runs) {
        const actual = [];
        const expected = [];
        for (let i = Math.floor(length / 30 ** scale); i > 0; i--) {
          actual.push(container[name](next));
          expected.push(operations[name](array, next++));
        }
        expect(actual.join()).toBe(expected.join());
        expect([container.size, container.peek()]).toEqual([array.length, array[0]]);
        expect([...container].join()).toBe(array.join());
      }
    }),
    { seed: 1, numRuns: 12 },
  );
}

const push = (array, item) => void array.push(item);
const unshift = (array, item) => void array.unshift(item);
const shift = (array) => array.shift();

describe.each(containersOf(library).slice(0, -1))('$name', ({ make, serves }) => {
  it('behaves as an array does', () => {
    const clear = (array) => void array.splice(0);
    const operations = { push: serves === 'newest' ? unshift : push, shift };
    matchesAnArray(() => make(40_000), operations);
    matchesAnArray(() => make(40_000), { ...operations, clear });
  });

  it('declares its order, and gives undefined when empty', () => {
    const container = make();
    expect(container.serves ?? 'oldest').toBe(serves);
    expect([container.shift(), container.peek(), container.size]).toEqual([
      undefined,
      undefined,
      0,
    ]);
  });

  it('holds values that are falsy', () => {
    const container = make();
    const values = [undefined, null, 0, '', false];
    for (const value of values) container.push(value);
    const order = serves === 'newest' ? values.toReversed() : values;
    expect([...container]).toEqual(order);
    expect(values.map(() => container.shift())).toEqual(order);
  });

  it.each(['shift', 'clear'])('keeps no item after %s', async (method) => {
    const container = make();
    const refs = range(100).map(() => new WeakRef({}));
    for (const ref of refs) container.push(ref.deref());
    for (const _ of refs) container[method]();
    expect([await survivors(refs), container.size]).toEqual([0, 0]);
  });
});

describe.each([Deque, LinkedList])('$name', (Kind) => {
  it('is open at both ends', () => {
    matchesAnArray(() => new Kind(), { push, shift, unshift, pop: (array) => array.pop() });
  });
});

describe('CircularBuffer', () => {
  it('wraps around, and refuses a push when full', () => {
    const ring = new CircularBuffer(3);
    for (const n of range(10)) {
      if (ring.size === ring.capacity) {
        expect(() => ring.push(n)).toThrow(RangeError);
        expect(() => ring.push(n)).toThrow('full at 3 items');
        expect(ring.shift()).toBe(n - 3);
      }
      ring.push(n);
    }
    expect([...ring]).toEqual([7, 8, 9]);
  });

  it.each([0, -1, 1.5, Number.NaN, Infinity, 2 ** 25 + 1])('refuses the capacity %d', (bad) => {
    expect(() => new CircularBuffer(bad)).toThrow(
      new RangeError(`capacity must be a whole number from 1 to 33554432, but got ${bad}.`),
    );
  });
});

describe('PriorityHeap', () => {
  it.each([
    [undefined, -1],
    ['highest-first', -1],
    ['lowest-first', 1],
  ])('serves by priority with the order %s, and the oldest among equals', (order, sign) => {
    const step = fc.option(fc.integer({ min: -15, max: 15 }), { freq: 3 });
    fc.assert(
      fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
        const heap = new PriorityHeap({ order });
        const sorted = [];
        for (const [id, priority] of steps.entries()) {
          if (priority === null) {
            expect(heap.shift()).toBe(sorted.shift()?.id);
          } else {
            heap.push(id, priority);
            sorted.push({ id, priority });
            sorted.sort((a, b) => (a.priority - b.priority) * sign);
          }
        }
        const ids = sorted.map(({ id }) => id);
        expect([...heap]).toEqual(ids);
        expect(ids.map(() => heap.shift())).toEqual(ids);
      }),
      { seed: 2, numRuns: 50 },
    );
  });

  it('keeps the order of a priority that never empties', () => {
    const heap = new PriorityHeap();
    for (const n of range(3)) heap.push(n);
    for (const n of range(200)) {
      heap.push(n + 3);
      expect([heap.shift(), heap.peek(), ...heap]).toEqual([n, n + 1, n + 1, n + 2, n + 3]);
    }
  });

  it('takes infinite priorities, and 0 when given none', () => {
    const heap = new PriorityHeap();
    heap.push('last', -Infinity);
    heap.push('plain');
    heap.push('zero', -0);
    heap.push('first', Infinity);
    expect([...heap]).toEqual(['first', 'plain', 'zero', 'last']);
  });

  it('refuses a priority of NaN and an unknown order', () => {
    const heap = new PriorityHeap();
    expect(() => heap.push('a', Number.NaN)).toThrow('priority must be a number, but got NaN.');
    expect(heap.size).toBe(0);
    expect(() => new PriorityHeap({ order: 'up' })).toThrow(
      'order must be "highest-first" or "lowest-first", but got "up".',
    );
    expect(() => new PriorityHeap({ oder: 'lowest-first' })).toThrow('"oder"');
  });
});
