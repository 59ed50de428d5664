import { expect, it } from 'vitest';
import { PriorityHeap } from '../../src/index.js';
import { fail, rig, waitingIn } from './rig.js';

function waiting(options) {
  const ran = [];
  const made = rig((n) => ran.push(n), { workers: 0, container: new PriorityHeap(), ...options });
  for (const n of [1, 2, 3, 4]) made.queue.tryPush(n);
  const setPriority = (...given) => made.queue.accessQueue((view) => view.setPriority(...given));
  return { ...made, ran, setPriority };
}

it('moves the matching messages, counts them, and keeps age among equals', () => {
  const { queue, ran, setPriority } = waiting();
  expect(setPriority((n) => n % 2 === 0, 5)).toBe(2);
  expect(waitingIn(queue)).toEqual([2, 4, 1, 3]);
  expect(setPriority((n) => n === 2, 0)).toBe(1);
  expect(setPriority(() => false, 9)).toBe(0);
  queue.drain();
  expect(ran).toEqual([4, 1, 2, 3]);
});

it("keeps a message's promise and its delay", async () => {
  const { queue, clock, ran, setPriority } = waiting();
  const result = queue.submit(5, { delay: 10 });
  setPriority((n) => n === 5, 1);
  queue.drain({ maxMessages: 1 });
  clock.advance(10);
  queue.drain();
  expect(ran).toEqual([1, 5, 2, 3, 4]);
  expect(await result).toBe(2);
});

it('lets no message pass an older one of its key', () => {
  const { queue, ran, setPriority } = waiting({ key: (n) => n % 2 });
  setPriority((n) => n === 4, 1);
  queue.drain();
  expect(ran).toEqual([1, 2, 4, 3]);
});

it('changes nothing when the predicate throws or an argument is bad', () => {
  const { queue, setPriority } = waiting();
  expect(() => setPriority((n) => (n < 4 ? n === 3 : fail(new Error('boom'))), 1)).toThrow('boom');
  expect(() => setPriority(3, 1)).toThrow('predicate must be a function, but got 3.');
  expect(() => setPriority(Boolean, 'high')).toThrow('priority must be a number, but got "high".');
  expect(() => setPriority(Boolean, Number.NaN)).toThrow('but got NaN');
  expect(waitingIn(queue)).toEqual([1, 2, 3, 4]);
});

it('needs a priority container', () => {
  expect(() => waiting({ container: undefined }).setPriority(Boolean, 1)).toThrow(/priority/);
});
