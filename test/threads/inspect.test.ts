import { inspect } from 'node:util';
import { SharedQueue } from 'typed-task-queue/threads';
import { expect, it } from 'vitest';
import { ref } from 'vue';
import { setUp } from './fixtures/set-up.js';

it('a ThreadQueue works inside a Vue ref, and shows its state in console.log', () => {
  const { queue } = setUp({ maxSize: 3 });
  queue.pause();
  expect(ref(queue).value.tryPush({ type: 'step', n: 0 })).toBe(true);
  expect(inspect(queue, { breakLength: Infinity })).toBe(
    'ThreadQueue { size: 1, running: 0, workers: 1, maxSize: 3, paused: true, closed: false }',
  );
});

it('a SharedQueue works inside a Vue ref, and shows its state in console.log', () => {
  const queue = new SharedQueue({ maxSize: 2, maxMessageBytes: 64 });
  expect(ref(queue).value.tryPush(1)).toBe(true);
  expect(inspect(queue)).toBe('SharedQueue { size: 1, closed: false }');
});
