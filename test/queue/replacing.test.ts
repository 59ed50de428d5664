import { describe, expect, it } from 'vitest';
import { PriorityHeap, QueueFullError } from '../../src/index.js';
import { turn } from '../support/tools.js';
import { fail, holder, record, rig, waitingIn } from './rig.js';

const id = (message) => message.id;
const retry = { attempts: 2, backoff: 10 };

it('gives a replacement the place of the old message among those of its key', async () => {
  const { handle, started, end } = holder();
  const { queue } = rig(handle, { workers: 3, key: () => 'same', dedupe: id });
  queue.tryPush({ name: 'first' });
  queue.tryPush({ name: 'old', id: 1 });
  queue.tryPush({ name: 'last' });
  queue.tryPush({ name: 'new', id: 1 });
  await end('first');
  expect(started).toEqual(['first', 'new']);
});

describe('a message that fails while a newer one with its id waits', () => {
  it('leaves the newer one its own priority', async () => {
    const { handle, end } = holder();
    const { queue } = rig(handle, { container: new PriorityHeap(), retry, dedupe: { id } });
    queue.tryPush({ name: 'old', id: 1 }, { priority: 9 });
    await turn();
    queue.pause();
    queue.tryPush({ name: 'new', id: 1 }, { priority: 1 });
    await end('old', new Error('old'));
    const events = record(queue);
    await turn();
    expect(events).toMatchObject([{ type: 'accepted', message: { name: 'new' }, priority: 1 }]);
  });

  it('reports a merge that throws, and still runs the newer one', async () => {
    const error = new Error('merge');
    const { handle, started, end } = holder();
    const { queue, errors } = rig(handle, { retry, dedupe: { id, merge: () => fail(error) } });
    queue.tryPush({ name: 'old', id: 1 });
    await turn();
    queue.tryPush({ name: 'new', id: 1 });
    await end('old', new Error('old'));
    expect(errors).toEqual([[error, { name: 'new', id: 1 }]]);
    expect(started).toEqual(['old', 'new']);
  });
});

describe("a view's push with the id of a blocked push", () => {
  const [old, next] = ['old', 'new'].map((name) => ({ name, id: 1 }));

  function fullQueue() {
    const dropped = [];
    const onDrop = (message, reason) => dropped.push([message, reason]);
    const { queue } = rig(() => {}, { workers: 0, maxSize: 1, dedupe: id, onDrop });
    queue.tryPush({ name: 'first' });
    return { queue, dropped, blocked: queue.push(old) };
  }

  it('throws while the queue is full, and leaves that push blocked', async () => {
    const { queue, dropped, blocked } = fullQueue();
    expect(() => queue.accessQueue((view) => view.push(next))).toThrow(QueueFullError);
    queue.drain();
    await blocked;
    expect([waitingIn(queue), dropped]).toEqual([[old], []]);
  });

  it('waits at once if there is room, and drops that push', async () => {
    const { queue, dropped, blocked } = fullQueue();
    const inside = queue.accessQueue((view) => {
      view.shift();
      view.push(next);
      return [...view];
    });
    await blocked;
    expect([inside, dropped]).toEqual([[next], [[old, 'dedupe']]]);
  });
});
