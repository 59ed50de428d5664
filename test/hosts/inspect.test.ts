import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { reactive, ref } from 'vue';
import { EventBus } from '../../src/bus/index.js';
import {
  ArrayQueue,
  BlockingQueue,
  CircularBuffer,
  Deque,
  LinkedList,
  ManualClock,
  PriorityHeap,
  Semaphore,
  Stack,
  TaskQueue,
} from '../../src/index.js';
import { pipeline } from '../../src/pipeline/index.js';

it.each([
  ['TaskQueue', () => new TaskQueue(() => {}), (queue) => queue.tryPush(1), true],
  ['BlockingQueue', () => new BlockingQueue(), (queue) => queue.tryPush(1), true],
  ['EventBus', () => new EventBus(), (bus) => bus.listenerCount(), 0],
  ['ManualClock', () => new ManualClock(), (clock) => clock.now(), 0],
  ['Semaphore', () => new Semaphore(1), (semaphore) => semaphore.tryAcquire(), true],
  ['pipeline', () => pipeline([1]), (items) => items.toArray(), [1]],
  ...[ArrayQueue, Deque, LinkedList, PriorityHeap, Stack].map((Kind) => [
    Kind.name,
    () => new Kind(),
    (container) => container.size,
    0,
  ]),
])('a %s works inside a Vue ref, and inside reactive state', async (_, create, use, result) => {
  expect(await use(ref(create()).value)).toEqual(result);
  expect(await use(reactive({ inner: create() }).inner)).toEqual(result);
});

it.each([
  [
    () => Object.assign(new TaskQueue(() => {}), { workers: 2 }),
    'TaskQueue { size: 0, running: 0, workers: 2, maxSize: Infinity, paused: false, closed: false }',
  ],
  [
    () => new BlockingQueue({ maxSize: 3 }),
    'BlockingQueue { size: 0, leased: 0, maxSize: 3, closed: false }',
  ],
  [() => new Semaphore(2), 'Semaphore { available: 2, waiting: 0 }'],
  [() => new CircularBuffer(4), 'CircularBuffer { size: 0, capacity: 4 }'],
  [() => new Deque(), 'Deque { size: 0 }'],
])('console.log shows the state of a public class: %#', (create, text) => {
  expect(inspect(create(), { breakLength: Infinity })).toBe(text);
});
