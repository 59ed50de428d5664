import { expect, it } from 'vitest';
import { PriorityHeap } from '../../src/index.js';
import { holder, rig, waitingIn } from '../queue/rig.js';
import { turn } from '../support/tools.js';

/** `dedupe` as a function. A message's id is the first letter of its name, and `_` is none. */
function setUp(options) {
  const handler = holder();
  const dedupe = ({ name }) => (name[0] === '_' ? undefined : name[0]);
  const { queue, pass } = rig(handler.handle, { dedupe, ...options });
  const push = (name, more) => void queue.push({ name }, more);
  const waiting = () => waitingIn(queue).map(({ name }) => name);
  return { queue, push, pass, waiting, ...handler };
}

it('keeps the due time of the replaced message', async () => {
  const { push, pass, started } = setUp();
  push('a1', { delay: 100 });
  await pass(50);
  push('a2', { delay: 10 });
  await pass(49);
  expect(started).toEqual([]);
  await pass(1);
  expect(started).toEqual(['a2']);
});

it('keeps the delay of a replaced push that was blocked', async () => {
  const { queue, push, pass, started } = setUp({ maxSize: 1 });
  push('b1', { delay: 1000 });
  push('a1', { delay: 100 });
  push('a2', { delay: 10 });
  await pass(500);
  queue.cancel();
  await pass(99);
  expect(started).toEqual([]);
  await pass(1);
  expect(started).toEqual(['a2']);
});

it('keeps the priority of the replaced message', () => {
  const { push, waiting } = setUp({ workers: 0, container: new PriorityHeap() });
  push('a1', { priority: 1 });
  push('b1', { priority: 2 });
  push('a2', { priority: 3 });
  expect(waiting()).toEqual(['b1', 'a2']);
});

it('replaces no message that has no id', () => {
  const { push, waiting } = setUp({ workers: 0 });
  for (const name of ['_1', '_2']) push(name);
  expect(waiting()).toEqual(['_1', '_2']);
});

it('does not replace a message that waits for a retry', async () => {
  const { push, end, waiting } = setUp({ retry: { attempts: 2, backoff: 100 } });
  push('a1');
  await end('a1', 'boom');
  for (const name of ['a2', 'a3']) push(name);
  expect(waiting()).toEqual(['a1', 'a3']);
});

it('still replaces a waiting message after an older one with its id has ended', async () => {
  const { push, end, waiting } = setUp();
  push('a1');
  await turn();
  push('a2', { delay: 100 });
  await end('a1');
  push('a3');
  expect(waiting()).toEqual(['a3']);
});
