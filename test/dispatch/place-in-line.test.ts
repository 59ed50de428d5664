import { describe, expect, it } from 'vitest';
import { fail, holder, rig, waitingIn } from '../queue/rig.js';
import { range, turn } from '../support/tools.js';

const retry = { attempts: 2, backoff: 10 };

describe('a message that becomes due while a handler runs', () => {
  it.each(['push', 'submit'])('starts ahead of newer ones that came by %s', (method) => {
    const seen = [];
    const { queue, clock } = rig(
      (name) => {
        seen.push(name);
        clock.advance(10);
      },
      { workers: 0 },
    );
    queue.tryPush('delayed', { delay: 10 });
    for (const name of ['a', 'b', 'c']) queue[method](name);
    queue.drain();
    queue.drain();
    expect(seen).toEqual(['a', 'delayed', 'b', 'c']);
  });
});

describe('retries wait in the order of their pushes', () => {
  it.each(range(4))('after %i messages have completed', async (count) => {
    const { handle, end } = holder();
    const { queue } = rig((message, context) => message.name && handle(message, context), {
      workers: 2,
      retry,
    });
    for (const _ of range(count)) queue.tryPush({});
    for (const name of ['a', 'b', 'c']) queue.tryPush({ name });
    await end('a');
    await end('c', new Error('c'));
    await end('b', new Error('b'));
    expect(waitingIn(queue)).toEqual([{ name: 'b' }, { name: 'c' }]);
  });

  it('after a sort that moved nothing', async () => {
    const { handle, end } = holder();
    const { queue } = rig(handle, { retry });
    queue.tryPush({ name: 'a' }, { delay: 10 });
    for (const name of ['b', 'c']) queue.tryPush({ name });
    await turn();
    queue.pause();
    queue.accessQueue((view) => view.sort(() => 0));
    await end('b', new Error('b'));
    expect(waitingIn(queue).map(({ name }) => name)).toEqual(['a', 'b', 'c']);
  });
});

it('gives each submit its own outcome among pushes and failures', async () => {
  const error = new Error('three');
  const { queue, errors } = rig((n) => (n === 3 ? fail(error) : n * 10), { workers: 0 });
  const calls = range(6).map((n) => (n === 1 || n === 4 ? queue.push(n) : queue.submit(n)));
  queue.drain();
  const outcomes = await Promise.all(calls.map((call) => call.catch((thrown) => thrown)));
  expect(outcomes).toEqual([0, undefined, 20, error, undefined, 50]);
  expect(queue.stats()).toMatchObject({ completed: 5, failed: 1 });
  expect(errors).toEqual([]);
});

it('gives the room of a submit to a blocked push before its handler runs', () => {
  const waiting = [];
  const { queue } = rig(() => void waiting.push(queue.size), { workers: 0, maxSize: 2 });
  for (const n of range(4)) queue.submit(n);
  queue.drain();
  expect(waiting).toEqual([2, 2]);
});
