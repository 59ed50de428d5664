import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from 'vitest';
import { TaskQueue } from '../../src/index.js';
import { range, turn } from '../support/tools.js';

const storage = new AsyncLocalStorage();

function setUp(options, answer = () => {}) {
  const seen = [];
  const handler = (name) => seen.push([name, storage.getStore()]) && answer();
  const queue = storage.run('home', () => new TaskQueue(handler, options));
  const pushAs = (name) => storage.run(name, () => queue.push(name));
  return { queue, seen, pushAs };
}

describe.each([
  ['sync', () => {}],
  ['async', turn],
])('a %s handler', (_, answer) => {
  const names = range(40).map(String);

  it("runs in the queue's context, whoever pushed, resumed or closed", async () => {
    const { queue, seen, pushAs } = setUp({ maxSize: 2 }, answer);
    await pushAs('first');
    await queue.idle();
    queue.pause();
    names.forEach(pushAs);
    storage.run('resumer', () => queue.resume());
    await storage.run('closer', () => queue.close());
    expect(seen).toEqual(['first', ...names].map((name) => [name, 'home']));
  });

  it("runs in its own pusher's context with captureContext", async () => {
    const { queue, seen, pushAs } = setUp({ maxSize: 2, captureContext: true }, answer);
    names.forEach(pushAs);
    await queue.close();
    expect(seen).toEqual(names.map((name) => [name, name]));
  });

  it('runs in the context of whoever drains, and the next one does not', async () => {
    const { queue, seen, pushAs } = setUp({}, answer);
    names.forEach(pushAs);
    storage.run('drainer', () => queue.drain({ maxMessages: 1 }));
    await queue.idle();
    expect(seen).toEqual(names.map((name) => [name, name === '0' ? 'drainer' : 'home']));
  });
});

it('runs a message that replaced another in the context of the newer pusher', async () => {
  const { queue, seen, pushAs } = setUp({ captureContext: true, dedupe: () => 1 });
  pushAs('old');
  pushAs('new');
  await queue.idle();
  expect(seen).toEqual([['new', 'new']]);
});

describe('a message that is on its way into a captured context', () => {
  it.each([
    ['pause', (queue) => queue.pause(), undefined],
    ['cancel', (queue) => queue.cancel(), [1]],
    ['abort', (queue) => queue.abort(), [1]],
  ])('is not started after %s', async (_, stop, removed) => {
    const started = [];
    const queue = new TaskQueue((n) => started.push(n), { captureContext: true });
    await queue.push(1);
    expect(await stop(queue)).toEqual(removed);
    await turn();
    expect(started).toEqual([]);
  });
});

it('starts no more once a handler in a captured context has paused the queue', async () => {
  const queue = new TaskQueue(() => queue.pause(), { captureContext: true, workers: 4 });
  queue.pushAll(range(4));
  await turn();
  expect(queue.size).toBe(3);
});
