import { getEventListeners } from 'node:events';
import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { ManualClock } from '../../src/index.js';
import { setUp } from './fixtures/set-up.js';

function setUpPosts() {
  const [clock, controller] = [new ManualClock(), new AbortController()];
  const { bus, heard, hear } = setUp({ clock });
  bus.on('number', hear);
  return { bus, heard, clock, controller, signal: controller.signal };
}

it('keeps the order of posts that have a signal, and then releases the signal', () => {
  const { bus, heard, clock, signal } = setUpPosts();
  bus.post(1, { signal, delay: 5 });
  bus.post(2);
  bus.post(3, { signal });
  bus.post(4);
  clock.advance(5);
  expect([bus.flush(), heard, getEventListeners(signal, 'abort')]).toEqual([4, [1, 2, 3, 4], []]);
});

it('takes back plain, due and delayed messages, which then count nowhere', () => {
  const { bus, heard, clock, controller, signal } = setUpPosts();
  for (const delay of [0, 5, 50]) bus.post(delay, { signal, delay });
  bus.post(1);
  clock.advance(5);
  controller.abort();
  bus.post(2, { signal });
  expect(inspect(bus)).toContain('posted: 1, delayed: 0');
  expect(inspect(clock)).toContain('timers: 0');
  clock.advance(50);
  expect([bus.flush({ maxMessages: 1 }), bus.flush(), heard]).toEqual([1, 0, [1]]);
});

it('takes a message back during the flush that would have emitted it', () => {
  const { bus, heard, controller, signal } = setUpPosts();
  bus.on('number', () => controller.abort());
  for (const n of [1, 2]) bus.post(n, { signal });
  expect([bus.flush(), heard]).toEqual([1, [1]]);
  expect(inspect(bus)).toContain('posted: 0');
});

it('takes a message back even if an earlier abort listener flushes', () => {
  const { bus, heard, controller, signal } = setUpPosts();
  signal.addEventListener('abort', () => bus.flush());
  bus.post(1, { signal });
  controller.abort();
  expect(heard).toEqual([]);
  expect(inspect(bus)).toContain('posted: 0');
});

it('refuses a signal that is not one, and stores nothing', () => {
  const { bus, controller } = setUpPosts();
  expect(() => bus.post(1, { signal: controller })).toThrow('signal must be an AbortSignal');
  expect(bus.flush()).toBe(0);
});
