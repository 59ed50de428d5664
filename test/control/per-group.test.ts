import { describe, expect, it } from 'vitest';
import { PriorityHeap, QueueFullError, Stack } from '../../src/index.js';
import { holder, rig, waitingIn } from '../queue/rig.js';
import { range, survivors, track, turn } from '../support/tools.js';

/** A message's group is the first letter of its name, and `_` is none. */
const by = ({ name }) => (name[0] === '_' ? undefined : name[0]);

function setUp(limits, options) {
  const handler = holder();
  const { queue, ...rest } = rig(handler.handle, { perGroup: { by, ...limits }, ...options });
  const push = (names, more) =>
    names.split(' ').map((name) => track(queue.push({ name, type: 't' }, more)));
  async function runAll() {
    await turn();
    for (let ended = 0; ended < handler.started.length; ended++)
      await handler.end(handler.started[ended]);
    return handler.started.join(' ');
  }
  return { queue, push, runAll, ...handler, ...rest };
}

it("starts a newcomer's first message next, behind another group's thousand", async () => {
  const { push, end, started } = setUp();
  push(
    range(1000)
      .map((n) => `a${n}`)
      .join(' '),
  );
  await turn();
  push('b0');
  await end('a0');
  await end(started[1]);
  expect(started.slice(0, 3)).toContain('b0');
});

it("takes turns, in the container's order within a group", async () => {
  const [fifo, stack] = [setUp(), setUp({}, { container: new Stack() })];
  for (const { push } of [fifo, stack]) push('a1 a2 a3 b1 b2 _1');
  expect(await fifo.runAll()).toBe('a1 b1 _1 a2 b2 a3');
  expect(await stack.runAll()).toBe('a3 b2 _1 a2 b1 a1');
});

it('takes turns only among equal priorities', async () => {
  const { push, runAll } = setUp({}, { container: new PriorityHeap() });
  push('a1 a2 b1');
  push('c1 c2 a3', { priority: 1 });
  expect(await runAll()).toBe('a3 c1 c2 b1 a1 a2');
});

it("takes turns for a type's workers too", async () => {
  const { push, runAll } = setUp({}, { workers: 9, perType: { t: { workers: 1 } } });
  push('a1 a2 a3 a4');
  await turn();
  push('b1 b2');
  expect(await runAll()).toBe('a1 a2 b1 a3 b2 a4');
});

it('limits the workers of each group, and not of the messages that have none', async () => {
  const { push, started } = setUp({ workers: 2 }, { workers: 9 });
  push('a1 a2 a3 b1 _1 _2 _3');
  await turn();
  expect(started.toSorted()).toEqual(['_1', '_2', '_3', 'a1', 'a2', 'b1']);
});

it("frees a group's worker during a submit, and resumes only when it has one again", async () => {
  const { push, runs, end, started } = setUp({ workers: 1 }, { workers: 9 });
  push('a1 a2');
  await turn();
  const wait = track(runs.get('a1').context.submit({ name: 'b1' }));
  await end('b1');
  expect([started.toSorted(), wait.state]).toEqual([['a1', 'a2', 'b1'], 'pending']);
  await end('a2');
  expect(wait.state).toBe('resolved');
});

it("spends each group's rate limit by cost, and refuses a cost over its count", async () => {
  const rateLimit = { count: 4, per: 10, cost: ({ name }) => Number(name[1]) };
  const { queue, push, pass, started } = setUp({ rateLimit }, { workers: 9 });
  push('a2 a3 a1 b4 _9');
  await turn();
  expect(started).toEqual(['a2', 'b4', '_9']);
  await pass(10);
  expect(started.slice(3)).toEqual(['a3', 'a1']);
  await expect(queue.push({ name: 'a5' })).rejects.toThrow('perGroup.rateLimit.count, which is 4');
});

it('keeps the limits of a group that was empty for a moment', async () => {
  const limits = { workers: 1, rateLimit: { count: 9, per: 10 } };
  const { push, end, pass, started } = setUp(limits, { workers: 9 });
  push('a1');
  await end('a1');
  push('a2');
  await pass(10);
  push('b1 a3');
  await turn();
  expect(started).toEqual(['a1', 'a2', 'b1']);
});

it("remembers a group's starts while it has no message", async () => {
  const { push, started, end, pass } = setUp(
    { rateLimit: { count: 2, per: 1000 } },
    { workers: 9 },
  );
  push('a1 a2');
  await end('a1');
  await end('a2');
  await pass(999);
  push('b1 a3 a4 a5');
  await turn();
  expect(started.slice(2)).toEqual(['b1']);
  await pass(1);
  expect(started.slice(3)).toEqual(['a3', 'a4']);
});

it('forgets a group that has nothing waiting, running or in its window', async () => {
  const perGroup = { by: (message) => message.tenant, rateLimit: { count: 1, per: 10 } };
  const { queue, pass } = rig(() => {}, { perGroup });
  const refs = range(20).map(() => new WeakRef({}));
  for (const ref of refs) queue.tryPush({ tenant: ref.deref() });
  await pass(10);
  queue.tryPush({});
  expect(await survivors(refs)).toBe(0);
});

it('calls by once for each push, and fails the push if it throws', async () => {
  let calls = 0;
  const { queue } = rig(() => {}, { perGroup: { by: (m) => ++calls && m.name[0] } });
  await queue.submit({ name: 'a' });
  await expect(queue.push({})).rejects.toThrow(TypeError);
  expect([calls, queue.size]).toEqual([2, 0]);
});

describe('maxSize', () => {
  const names = (queue) => waitingIn(queue).map(({ name }) => name);

  it('blocks a push of a full group, and holds up no other', async () => {
    const { queue, push } = setUp({ maxSize: 1 }, { workers: 0 });
    const pushes = push('a1 a2 a3 b1');
    await turn();
    expect(pushes.map(({ state }) => state)).toEqual([
      'resolved',
      'pending',
      'pending',
      'resolved',
    ]);
    expect([queue.tryPush({ name: 'a4' }), queue.tryPush({ name: 'c1' })]).toEqual([false, true]);
    queue.drain({ maxMessages: 1 });
    expect(names(queue)).toEqual(['b1', 'c1', 'a2']);
  });

  it.each([
    ['drop-oldest', ['b1', 'a2', 'a3'], 'a1'],
    ['drop-incoming', ['b1', 'a1', 'a2'], 'a3'],
  ])('applies %s within the group', (overflow, kept, lost) => {
    const dropped = [];
    const onDrop = ({ name }) => dropped.push(name);
    const { queue, push } = setUp({ maxSize: 2 }, { workers: 0, overflow, onDrop });
    push('b1 a1 a2 a3');
    expect([names(queue), dropped]).toEqual([kept, [lost]]);
  });

  it.each([
    ['one message, if that makes room in both', 'b1 a1', ['a2'], ['a1']],
    ['the oldest of each otherwise', 'b1 b2', ['a1', 'a2'], ['a1', 'b1']],
  ])('drops for a full group and a full type %s', (_, ofType, others, expected) => {
    const dropped = [];
    const onDrop = ({ name }) => dropped.push(name);
    const options = { workers: 0, overflow: 'drop-oldest', onDrop, perType: { t: { maxSize: 2 } } };
    const { queue, push } = setUp({ maxSize: 2 }, options);
    push(ofType);
    for (const name of others) queue.tryPush({ name });
    push('a3');
    expect(dropped.toSorted()).toEqual(expected);
  });

  it("rejects under 'reject', and in a view", async () => {
    const { queue, push } = setUp({ maxSize: 1 }, { workers: 0, overflow: 'reject' });
    expect((await push('a1 a2')[1].done).value).toBeInstanceOf(QueueFullError);
    expect(() => queue.accessQueue((view) => view.push({ name: 'a3' }))).toThrow(QueueFullError);
  });

  it('keeps a throttled type from filling the queue', async () => {
    const perType = { slow: { maxSize: 2, rateLimit: { count: 1, per: 30_000 } } };
    const { queue } = rig({ slow() {}, quick: () => 'done' }, { workers: 16, maxSize: 5, perType });
    for (const _ of range(20)) queue.push({ type: 'slow' });
    expect(await queue.submit({ type: 'quick' })).toBe('done');
  });
});

it.each([
  [null, 'perGroup must be an object, but got null.'],
  [{}, 'perGroup.by must be a function, but got undefined.'],
  [{ by, worker: 1 }, /one of by, workers, rateLimit, maxSize, but got "worker"/],
  [{ by, workers: 0 }, /perGroup\.workers must be a whole number from 1 .* got 0/],
  [{ by, maxSize: 1.5 }, /perGroup\.maxSize .* got 1\.5/],
  [{ by, rateLimit: { count: 1 } }, /perGroup\.rateLimit\.per .* got undefined/],
])('refuses perGroup: %j', (perGroup, text) => {
  expect(() => rig(() => {}, { perGroup })).toThrow(text);
});
