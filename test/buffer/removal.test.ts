import { expect, it } from 'vitest';
import { messageOf, PriorityHeap, Stack } from '../../src/index.js';
import { PlainContainer } from '../contract/containers.js';
import { rig, waitingIn } from '../queue/rig.js';
import { range } from '../support/tools.js';

it.each([
  [Stack, [3, 2, 0]],
  [PriorityHeap, [0, 2, 3]],
])('removeWhere keeps the order of the other messages in a %o', (Kind, expected) => {
  const { queue } = rig(() => {}, { workers: 0, container: new Kind() });
  for (const n of range(4)) queue.tryPush(n);
  expect(queue.accessQueue((view) => view.removeWhere((n) => n === 1))).toEqual([1]);
  expect(waitingIn(queue)).toEqual(expected);
});

it('messageOf reads every item that a container still has after an abort', async () => {
  const container = new PlainContainer();
  const { queue } = rig(() => {}, { workers: 0, container });
  const controller = new AbortController();
  queue.tryPush('a');
  const aborted = queue.submit('b', { signal: controller.signal });
  queue.tryPush('c');
  controller.abort();
  await expect(aborted).rejects.toBe(controller.signal.reason);
  const messages = container.items.map(messageOf);
  expect(messages.filter((message) => message !== 'b')).toEqual(['a', 'c']);
});
