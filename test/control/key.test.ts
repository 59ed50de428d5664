import { expect, it } from 'vitest';
import { QueueError } from '../../src/index.js';
import { holder, rig } from '../queue/rig.js';
import { track, turn } from '../support/tools.js';

/** A message's key is the first letter of its name, and `_` is none. */
function setUp(options) {
  const handler = holder();
  const key = ({ name }) => (name[0] === '_' ? undefined : name[0]);
  const { queue } = rig(handler.handle, { key, workers: 9, ...options });
  function push(names) {
    for (const name of names.split(' ')) queue.push({ name });
    return turn();
  }
  return { queue, push, ...handler };
}

it('starts nothing early when a message in the middle of a key is cancelled', async () => {
  const { queue, push, end, started } = setUp();
  await push('a1 a2 a3');
  queue.cancel(({ name }) => name === 'a2');
  await turn();
  expect(started).toEqual(['a1']);
  await end('a1');
  expect(started).toEqual(['a1', 'a3']);
});

it('puts a replacement with another key behind the messages of that key', async () => {
  const { push, end, started } = setUp({ dedupe: ({ name }) => name[1] });
  await push('a1 b2 a3 b4 b3');
  for (const name of ['a1', 'b2']) await end(name);
  expect(started).toEqual(['a1', 'b2', 'b4']);
  await end('b4');
  expect(started.at(-1)).toBe('b3');
});

it("ends a deadlock by rejecting the key holder's push, and no other handler's", async () => {
  const { push, runs, end } = setUp({ maxSize: 1 });
  for (const name of ['_1', 'a1', 'a2']) await push(name);
  const [bystander, keyHolder] = ['_1', 'a1'].map((name) =>
    track(runs.get(name).context.push({ name: '_2' })),
  );
  await turn();
  expect([bystander.state, keyHolder.value]).toEqual(['pending', expect.any(QueueError)]);
  await end('a1');
  expect(bystander.state).toBe('resolved');
});
