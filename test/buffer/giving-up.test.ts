import fc from 'fast-check';
import { expect, it } from 'vitest';
import {
  CircularBuffer,
  Deque,
  ManualClock,
  PriorityHeap,
  Stack,
  TaskQueue,
} from '../../src/index.js';
import { range } from '../support/tools.js';

const ROOM = 8;

/** A user's container with no slot to spare for a tombstone. */
const bounded = (Kind) =>
  class extends Kind {
    capacity = ROOM;
    push(item, priority) {
      if (this.size === ROOM) throw new RangeError('Overfilled.');
      super.push(item, priority);
    }
  };

const oldest = (a, b) => a.id - b.id;
const newest = (a, b) => b.id - a.id;
const highest = (a, b) => b.priority - a.priority || oldest(a, b);

const often = (weight, fields) => ({ weight, arbitrary: fc.record(fields) });
const step = fc.oneof(
  often(6, {
    name: fc.constant('send'),
    bare: fc.constantFrom(false, false, false, true),
    delay: fc.constantFrom(0, 0, 0, 1, 2),
    priority: fc.nat(2),
  }),
  often(3, { name: fc.constant('giveUp'), index: fc.nat(ROOM) }),
  often(2, { name: fc.constant('run') }),
  often(1, { name: fc.constant('tick') }),
);

it.each([
  ['a deque', () => new Deque(), oldest],
  ['a ring', () => new CircularBuffer(ROOM), oldest],
  ['a stack', () => new Stack(), newest],
  ['a bounded stack', () => new (bounded(Stack))(), newest],
  ['a heap', () => new PriorityHeap(), highest],
  ['a bounded heap', () => new (bounded(PriorityHeap))(), highest],
])('keeps the order of a plain list in %s, whichever submits are given up', (_, make, order) => {
  const property = fc.property(fc.array(step, { minLength: 60, maxLength: 90 }), (steps) => {
    const [container, clock, ran] = [make(), new ManualClock(), []];
    const queue = new TaskQueue((id) => ran.push(id), {
      container,
      clock,
      workers: 0,
      maxSize: ROOM,
    });
    const list = [];
    const actions = {
      send({ bare, delay, priority }, id) {
        if (list.length === ROOM) return;
        if (bare) {
          queue.tryPush(id);
          list.push({ id, due: 0, priority: 0 });
        } else {
          const controller = new AbortController();
          const options = {
            delay,
            signal: controller.signal,
            ...(order === highest && { priority }),
          };
          queue.submit(id, options).catch(() => {});
          list.push({ id, due: clock.now() + delay, priority, controller });
        }
        list.sort(order);
      },
      giveUp({ index }) {
        const at = index % list.length;
        if (list[at]?.controller) list.splice(at, 1)[0].controller.abort('given up');
      },
      run() {
        const at = list.findIndex(({ due }) => due <= clock.now());
        queue.drain({ maxMessages: 1 });
        expect(ran.splice(0)).toEqual(at < 0 ? [] : [list.splice(at, 1)[0].id]);
      },
      tick: () => clock.advance(1),
    };
    for (const [id, each] of steps.entries()) actions[each.name](each, id);
    clock.advance(2);
    queue.drain();
    expect(ran).toEqual(list.map(({ id }) => id));
    // Nothing is left behind, so the next plain message goes bare.
    queue.tryPush('bare');
    expect([...container]).toEqual(['bare']);
  });
  fc.assert(property, { seed: 1, numRuns: Number(process.env.MODEL_RUNS ?? 60) });
});

it.each([1, 3, 50])('runs a later push after %i messages and an aborted submit', async (count) => {
  const seen = [];
  const queue = new TaskQueue((message) => seen.push(message));
  const controller = new AbortController();
  for (const n of range(count)) queue.tryPush(n);
  queue.submit('aborted', { signal: controller.signal }).catch(() => {});
  controller.abort();
  await queue.idle();
  queue.tryPush('late');
  await queue.idle();
  expect(seen).toEqual([...range(count), 'late']);
});
