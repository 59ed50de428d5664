import { expect, it, onTestFinished, vi } from 'vitest';
import { PriorityHeap } from '../../src/index.js';
import { range, turn } from '../support/tools.js';
import { fail, holder, rig, waitingIn } from './rig.js';

/** Pushes messages whose type is the first letter of their name. */
function pushAll(queue, names) {
  for (const name of names.split(' ')) queue.push({ type: name[0], name });
  return turn();
}

it('lets other types go past one that has used its workers', async () => {
  const { handle, started, end } = holder();
  const { queue } = rig({ a: handle, b: handle }, { workers: 3, perType: { a: { workers: 1 } } });
  await pushAll(queue, 'a1 a2 a3 b1 b2 b3');
  expect(started).toEqual(['a1', 'b1', 'b2']);
  expect(waitingIn(queue).map(({ name }) => name)).toEqual(['a2', 'a3', 'b3']);
  await end('a1');
  await end('b1');
  expect(started.slice(3)).toEqual(['a2', 'b3']);
});

it("holds a type's rate limit beside the queue's", async () => {
  const { handle, started } = holder();
  const { queue, pass } = rig(handle, {
    workers: 9,
    rateLimit: { count: 2, per: 10 },
    perType: { a: { rateLimit: { count: 1, per: 100 } } },
  });
  await pushAll(queue, 'a1 a2 b1 b2');
  expect(started).toEqual(['a1', 'b1']);
  await pass(99);
  expect(started).toEqual(['a1', 'b1', 'b2']);
  await pass(1);
  expect(started.at(-1)).toBe('a2');
});

it('lets no cheap message pass a dear one of its type', async () => {
  const { handle, started } = holder();
  const rateLimit = { count: 4, per: 10, cost: ({ name }) => Number(name[1]) };
  const { queue, pass } = rig(handle, { workers: 9, perType: { a: { rateLimit } } });
  await pushAll(queue, 'a2 a3 a1 b9');
  expect(started).toEqual(['a2', 'b9']);
  await pass(10);
  expect(started).toEqual(['a2', 'b9', 'a3', 'a1']);
  await expect(queue.push({ type: 'a', name: 'a5' })).rejects.toThrow(
    'perType.a.rateLimit.count, which is 4, but got 5',
  );
});

it("replaces the queue's retry, by any discriminant", async () => {
  const { queue } = rig((_, { attempt }) => fail(attempt), {
    discriminant: 'kind',
    retry: { attempts: 2, backoff: 0 },
    perType: { once: { retry: { attempts: 1 } }, 7: { retry: { attempts: 4, backoff: 0 } } },
  });
  const tries = ['once', 7, 'other'].map((kind) => queue.submit({ kind }).catch((last) => last));
  expect(await Promise.all(tries)).toEqual([1, 4, 2]);
});

it('hands back what it holds, and goes on with the rest', async () => {
  const { handle, started, end } = holder();
  const { queue } = rig(handle, { workers: 2, perType: { a: { workers: 1 } } });
  await pushAll(queue, 'a1 a2 a3');
  expect(queue.cancel(({ name }) => name === 'a2')).toEqual([{ type: 'a', name: 'a2' }]);
  await end('a1');
  expect(started).toEqual(['a1', 'a3']);
});

it.each([1, 4])('lets a handler submit its own type, with %i workers', async (workers) => {
  let active = 0;
  let most = 0;
  async function work() {
    most = Math.max(most, ++active);
    await turn();
    active--;
  }
  async function tree({ depth }, { submit }) {
    await work();
    if (depth === 0) return 1;
    const halves = await Promise.all(range(2).map(() => submit({ type: 'a', depth: depth - 1 })));
    await work();
    return halves[0] + halves[1];
  }
  const { queue } = rig({ a: tree }, { workers, perType: { a: { workers: 1 } } });
  const leaves = [3, 2].map((depth) => queue.submit({ type: 'a', depth }));
  expect(await Promise.all(leaves)).toEqual([8, 4]);
  expect(most).toBe(1);
});

it("resumes a handler only when its type has a worker, ahead of the type's waiting", async () => {
  const { handle, started, end } = holder();
  async function a(message, context) {
    if (message.name === 'a1') await context.submit({ type: 'b', name: 'b1' });
    return handle(message, context);
  }
  const { queue } = rig({ a, b: handle }, { workers: 4, perType: { a: { workers: 1 } } });
  await pushAll(queue, 'a1 a2 a3');
  await end('b1');
  expect(started).toEqual(['a2', 'b1']);
  await end('a2');
  expect(started).toEqual(['a2', 'b1', 'a1']);
  await end('a1');
  expect(started.at(-1)).toBe('a3');
});

it('keeps its limit after a handler returns without awaiting its submit', async () => {
  const { handle, started, end } = holder();
  function a(message, context) {
    if (message.name !== 'a1') return handle(message, context);
    context.submit({ type: 'a', name: 'a2' });
  }
  const { queue } = rig({ a }, { workers: 4, perType: { a: { workers: 1 } } });
  await pushAll(queue, 'a1');
  await end('a2');
  await pushAll(queue, 'a3 a4');
  expect(started).toEqual(['a2', 'a3']);
});

it.each([
  [null, 'perType must be an object, but got null.'],
  [{ mial: {} }, 'A key of perType must be one of mail, but got "mial".'],
  [{ mail: 2 }, 'perType.mail must be an object, but got 2.'],
  [{ mail: { worker: 2 } }, /one of workers, rateLimit, retry, maxSize, but got "worker"/],
  [{ mail: { workers: 0 } }, /perType\.mail\.workers .* got 0/],
  [{ mail: { rateLimit: { count: 1 } } }, /perType\.mail\.rateLimit\.per .* got undefined/],
  [{ mail: { retry: { attempts: 1.5 } } }, /perType\.mail\.retry\.attempts .* got 1\.5/],
])('refuses perType: %j', (perType, text) => {
  expect(() => rig({ mail() {} }, { perType })).toThrow(text);
});

it('keeps the order of a type when submits behind it are given up', async () => {
  const { handle, started, end } = holder();
  const { queue } = rig(handle, { workers: 2, perType: { m: { workers: 1 } } });
  const stop = new AbortController();
  pushAll(queue, 'm0 m1 s m2');
  for (const name of ['m3', 'm4'])
    queue.submit({ type: 'm', name }, { signal: stop.signal }).catch(() => {});
  await turn();
  stop.abort();
  for (const name of ['s', 'm0']) await end(name);
  expect(started).toEqual(['m0', 's', 'm1']);
});

it('serves the messages that it holds by priority, in whatever order they came', async () => {
  const { handle, started, end } = holder();
  const { queue } = rig(handle, {
    container: new PriorityHeap(),
    priority: ({ name }) => Number(name[1]),
    workers: 2,
    perType: { a: { workers: 1 } },
  });
  for (const name of 'a0 a2 a5 a1 a7 a3'.split(' ')) await pushAll(queue, name);
  await end('a0');
  await end('a7');
  await end('a5');
  await end('a3');
  await pushAll(queue, 'a4');
  await end('a2');
  await end('a4');
  expect(started).toEqual(['a0', 'a7', 'a5', 'a3', 'a2', 'a4', 'a1']);
});

it('starts at once a message of a free type that replaces a held one', async () => {
  const { handle, started } = holder();
  const { queue } = rig(handle, {
    workers: 2,
    dedupe: ({ name }) => name[1],
    perType: { a: { workers: 1 } },
  });
  await pushAll(queue, 'a1 a2');
  await pushAll(queue, 'b2');
  expect(started).toEqual(['a1', 'b2']);
});

it("keeps a timer for a type's rate limit only while a message waits", async () => {
  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  const perType = { a: { rateLimit: { count: 1, per: 100 } }, b: { workers: 1 } };
  const { queue } = rig(() => {}, { clock: undefined, workers: 0, perType });
  for (const name of ['a1', 'a2', 'a3']) queue.tryPush({ type: 'a', name });
  queue.drain();
  queue.cancel(({ name }) => name === 'a2');
  expect(vi.getTimerCount()).toBe(1);
  queue.cancel();
  expect(vi.getTimerCount()).toBe(0);
});

it('takes no type that is not a name for the name that it prints as', async () => {
  const { handle, started } = holder();
  const { queue } = rig(handle, { workers: 2, perType: { undefined: { workers: 1 } } });
  for (const name of 'xy') queue.push({ name });
  await turn();
  expect(started).toEqual(['x', 'y']);
});

it.each([
  ['its type', 9, 'a3'],
  ['the queue', 2, 'b1 b2'],
])('resumes one lender at a time, after both waited for %s', async (_, workers, others) => {
  const { handle, runs, end } = holder();
  const { queue } = rig(handle, { workers, perType: { a: { workers: 1 } } });
  const giveUp = new AbortController();
  const resumed = [];
  for (const name of ['a1', 'a2']) {
    await pushAll(queue, name);
    const later = { signal: giveUp.signal, delay: 100 };
    runs
      .get(name)
      .context.submit({ type: 'b' }, later)
      .catch(() => resumed.push(name));
  }
  await pushAll(queue, others);
  giveUp.abort();
  await turn();
  expect(resumed).toEqual([]);
  for (const name of others.split(' ')) await end(name);
  expect(resumed).toEqual(['a1']);
  await end('a1');
  expect(resumed).toEqual(['a1', 'a2']);
});

it("leaves its type's worker lent when a lender begins another wait before it resumed", async () => {
  const { handle, runs, started, end } = holder();
  const { queue } = rig(handle, { workers: 9, perType: { a: { workers: 1 } } });
  await pushAll(queue, 'a1 a2 a3');
  const { submit } = runs.get('a1').context;
  submit({ type: 'b', name: 'b1' });
  await end('b1');
  submit({ type: 'b', name: 'b2' });
  await end('a2');
  expect(started).toEqual(['a1', 'a2', 'b1', 'b2', 'a3']);
});

it("does not count a handler that resumes as a start against its type's rate limit", async () => {
  const a = (_, { submit }) => submit({ type: 'b' });
  const perType = { a: { rateLimit: { count: 2, per: 100 } } };
  const { queue } = rig({ a, b() {} }, { perType });
  await queue.submit({ type: 'a' });
  await pushAll(queue, 'a2');
  expect(queue.size).toBe(0);
});

it.each([
  ['a1', 'a2'],
  ['a2', 'a1'],
])(
  'drops the oldest of a full type first, after %s and then %s have failed',
  async (...failing) => {
    const { handle, end } = holder();
    const dropped = [];
    const { queue } = rig(handle, {
      workers: 2,
      overflow: 'drop-oldest',
      onDrop: ({ name }) => dropped.push(name),
      retry: { attempts: 2, backoff: 100 },
      perType: { a: { maxSize: 3 } },
    });
    await pushAll(queue, 'a1 a2 a3');
    queue.workers = 0;
    for (const name of failing) await end(name, 'boom');
    await pushAll(queue, 'a4 a5 a6');
    expect(dropped).toEqual(['a1', 'a2', 'a3']);
  },
);
