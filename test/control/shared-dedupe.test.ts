import { describe, expect, it } from 'vitest';
import { DroppedError, PriorityHeap, QueueError } from '../../src/index.js';
import { fail, holder, record, rig, waitingIn } from '../queue/rig.js';
import { gate, track, turn } from '../support/tools.js';

/** A message's id is the first letter of its name. */
const id = ({ name }) => name[0];

function setUp(dedupe, options) {
  const handler = holder();
  const { queue, ...rest } = rig(handler.handle, { dedupe: { id, ...dedupe }, ...options });
  function submit(name, more) {
    const controller = new AbortController();
    const result = track(queue.submit({ name }, { signal: controller.signal, ...more }));
    return Object.assign(result, { giveUp: () => controller.abort('gave up') });
  }
  async function finish(name, result) {
    await turn();
    handler.runs.get(name).open(result);
    await turn();
  }
  return { queue, submit, finish, ...handler, ...rest };
}
const values = (results) => results.map(({ value }) => value);

it('gives every submit of one id the one result, and counts the earlier as dropped', async () => {
  const dropped = [];
  const { queue, submit, finish, started } = setUp({}, { onDrop: (m) => dropped.push(m.name) });
  const events = record(queue);
  const results = ['a1', 'a2', 'a3'].map((name) => submit(name));
  await finish('a3', 'saved');
  expect([started, dropped, values(results)]).toEqual([
    ['a3'],
    ['a1', 'a2'],
    ['saved', 'saved', 'saved'],
  ]);
  expect(queue.stats()).toMatchObject({ accepted: 3, dropped: 2, completed: 1 });
  expect(events.filter(({ reason }) => reason === 'dedupe')).toHaveLength(2);
});

it('shares a failure and progress, and leaves onError out if a submit receives it', async () => {
  const { queue, submit, runs, end, errors } = setUp();
  const progress = [];
  const result = submit('a1', { onProgress: (value) => progress.push(value) });
  queue.tryPush({ name: 'a2' });
  await turn();
  runs.get('a2').context.progress(0.5);
  await end('a2', 'boom');
  expect([result.value, progress, errors]).toEqual(['boom', [0.5], []]);
});

it('gives progress to a submit that shares with nobody', async () => {
  const { submit, runs, errors } = setUp();
  const progress = [];
  submit('a1', { onProgress: (value) => progress.push(value) });
  await turn();
  runs.get('a1').context.progress(0.5);
  expect([progress, errors]).toEqual([[0.5], []]);
});

it("reports an error of one caller's onProgress, and still calls the others", async () => {
  const { submit, runs, errors } = setUp();
  const progress = [];
  submit('a1', { onProgress: () => fail('boom') });
  submit('a2', { onProgress: (value) => progress.push(value) });
  submit('a3');
  await turn();
  runs.get('a3').context.progress(0.5);
  expect([progress, errors]).toEqual([[0.5], [['boom', { name: 'a3' }]]]);
});

it('neither merges messages that have no id nor denies them a retry', async () => {
  const retry = { attempts: 2, backoff: 0 };
  const { submit, end, started } = setUp({ id: () => undefined }, { retry, workers: 2 });
  submit('a1');
  submit('a2');
  await end('a1', 'boom');
  expect(started).toEqual(['a1', 'a2', 'a1']);
});

it('rejects every submit when the shared message is cancelled', async () => {
  const { queue, submit } = setUp();
  const results = [submit('a1'), submit('a2')];
  queue.cancel();
  await turn();
  expect(values(results)).toEqual([expect.any(DroppedError), expect.any(DroppedError)]);
});

describe('a caller that gives up', () => {
  it.each([0, 1])('does not cancel the others: %i', async (index) => {
    const { submit, finish } = setUp();
    const results = [submit('a1'), submit('a2')];
    results[index].giveUp();
    await finish('a2', 'saved');
    expect([results[index].value, results[1 - index].value]).toEqual(['gave up', 'saved']);
  });

  it.each([0, 1])('aborts the message if it is the last: %i', async (index) => {
    const { submit, runs } = setUp();
    const results = [submit('a1'), submit('a2')];
    await turn();
    results[index].giveUp();
    expect(runs.get('a2').context.signal.aborted).toBe(false);
    results[1 - index].giveUp();
    expect(runs.get('a2').context.signal.aborted).toBe(true);
  });

  it('does not take a later push with it', async () => {
    const { queue, submit, started } = setUp();
    const result = submit('a1');
    queue.tryPush({ name: 'a2' });
    result.giveUp();
    await turn();
    expect([started, result.value]).toEqual([['a2'], 'gave up']);
  });

  it('does not take an earlier push with it', async () => {
    const { queue, submit, started } = setUp();
    queue.tryPush({ name: 'a1' });
    submit('a2').giveUp();
    await turn();
    expect(started).toEqual(['a2']);
  });
});

describe('merge', () => {
  const merge = (waiting, incoming) => ({ name: waiting.name + incoming.name[1] });

  it('gives the message to keep', async () => {
    const { submit, started } = setUp({ merge });
    for (const name of ['a1', 'a2', 'a3']) submit(name);
    await turn();
    expect(started).toEqual(['a123']);
  });

  it.each([
    [() => fail(new Error('from merge')), 'from merge'],
    [() => {}, 'The result of dedupe.merge must be the message to keep, but got undefined.'],
  ])('fails the new push alone if it is broken: %#', async (broken, text) => {
    const { queue } = setUp({ merge: broken }, { workers: 0 });
    queue.tryPush({ name: 'a1' });
    await expect(queue.push({ name: 'a2' })).rejects.toThrow(text);
    expect(waitingIn(queue)).toEqual([{ name: 'a1' }]);
  });

  describe('that calls the queue', () => {
    const REFUSAL = 'dedupe.merge removed, replaced or started a message that it was merging';
    const calls = {
      clear: (queue) => queue.accessQueue((view) => view.clear()),
      abort: (queue) => void queue.abort(),
      drain: (queue) => queue.drain(),
      push: (queue) => queue.tryPush({ name: 'a9' }),
    };

    /** Only the first merge makes the call. */
    function setUpWith(call, options) {
      let merges = 0;
      const calling = (waiting, incoming) => {
        if (merges++ === 0) call(made.queue);
        return merge(waiting, incoming);
      };
      const made = setUp({ merge: calling }, options);
      return made;
    }

    it.each([
      ['clear', [], []],
      ['abort', [], []],
      ['drain', ['a1'], []],
      ['push', [], [{ name: 'a19' }]],
    ])('fails the new push if %s takes the waiting message', async (call, ran, waiting) => {
      const { queue, submit, started } = setUpWith(calls[call], { workers: 0 });
      submit('a1');
      const second = submit('a2');
      await turn();
      expect(second.value).toMatchObject({ message: expect.stringContaining(REFUSAL) });
      expect([second.value.item, started]).toEqual([{ name: 'a2' }, ran]);
      expect(waitingIn(queue)).toEqual(waiting);
      queue['~checkInvariants']();
    });

    it('fails the new push if the blocked one that it merges is admitted', async () => {
      const { queue, submit } = setUpWith(calls.clear, { workers: 0, maxSize: 1 });
      const [, , third] = ['b1', 'a1', 'a2'].map((name) => submit(name));
      await turn();
      expect(third.value).toMatchObject({ message: expect.stringContaining(REFUSAL) });
      expect(waitingIn(queue)).toEqual([{ name: 'a1' }]);
      queue['~checkInvariants']();
    });

    it.each([
      ['clear', calls.clear, []],
      ['a removal of the retry', (queue) => queue.cancel(({ name }) => name === 'a1'), ['a2']],
      ['a removal of the newer', (queue) => queue.cancel(({ name }) => name === 'a2'), ['a1']],
    ])('reports %s during a retry, and keeps what is left', async (_, call, left) => {
      const retry = { attempts: 3, backoff: 100 };
      const { queue, submit, end, errors } = setUpWith(call, { retry });
      submit('a1');
      await turn();
      queue.pause();
      submit('a2');
      await end('a1', 'boom');
      expect(errors.map(([{ message }]) => message)).toEqual([expect.stringContaining(REFUSAL)]);
      expect(waitingIn(queue).map(({ name }) => name)).toEqual(left);
      queue['~checkInvariants']();
    });

    it('may push a message with another id', async () => {
      const { queue } = setUpWith((queue) => queue.tryPush({ name: 'b1' }), { workers: 0 });
      for (const name of ['a1', 'a2']) queue.tryPush({ name });
      expect(waitingIn(queue)).toEqual([{ name: 'a12' }, { name: 'b1' }]);
    });
  });

  it('also takes in a message that fails while a newer one waits', async () => {
    const { submit, end, finish, started } = setUp(
      { merge },
      { retry: { attempts: 3, backoff: 0 } },
    );
    const first = submit('a1');
    await turn();
    const second = submit('a2');
    await end('a1', 'boom');
    await finish('a12', 'saved');
    expect([started, values([first, second])]).toEqual([
      ['a1', 'a12'],
      ['saved', 'saved'],
    ]);
  });
});

it.each([
  [{}, 1000, undefined, 0],
  [{}, 100, 1000, 100],
  [{}, 1000, 10, 60],
  [{ debounce: true }, 100, 100, 150],
  [{ debounce: true }, 100, undefined, 0],
])('with %j, delays of %d and, 50 ms later, %d end at %d', async (dedupe, first, second, due) => {
  const { submit, pass, started } = setUp(dedupe);
  submit('a1', { delay: first });
  await pass(50);
  submit('a2', { delay: second });
  if (due > 0) {
    await pass(due - 51);
    expect(started).toEqual([]);
  }
  await pass(due > 0 ? 1 : 0);
  expect(started).toEqual(['a2']);
});

it.each([
  [{}, 100, 30, 30],
  [{}, 30, 100, 30],
  [{ debounce: true }, 30, 100, 100],
])(
  'with %j, blocked pushes with delays of %d and %d wait %d once accepted',
  async (dedupe, first, second, due) => {
    const { queue, submit, pass, started } = setUp(dedupe, { maxSize: 1 });
    submit('b1', { delay: 1000 });
    submit('a1', { delay: first });
    submit('a2', { delay: second });
    await pass(500);
    queue.cancel();
    await pass(due - 1);
    expect(started).toEqual([]);
    await pass(1);
    expect(started).toEqual(['a2']);
  },
);

it('gives one result to the submits of a failed message and of the newer one that waits', async () => {
  const { submit, end, finish } = setUp({}, { retry: { attempts: 2, backoff: 0 } });
  const results = [submit('a1'), submit('a2')];
  await turn();
  results.push(submit('a3'), submit('a4'));
  await end('a2', 'boom');
  await finish('a4', 'saved');
  expect(values(results)).toEqual(['saved', 'saved', 'saved', 'saved']);
});

it('does not retry a message after a newer one has run, although a third was cancelled', async () => {
  const options = { retry: { attempts: 2, backoff: 0 }, workers: 2 };
  const { submit, end, finish, started } = setUp({}, options);
  const first = submit('a1');
  await turn();
  submit('a2');
  await finish('a2');
  submit('a3').giveUp();
  await end('a1', 'boom');
  expect([started, first.value]).toEqual([['a1', 'a2'], 'boom']);
});

it('retries a message whose newer one was cancelled before it started', async () => {
  const { submit, end, finish, started } = setUp({}, { retry: { attempts: 2, backoff: 0 } });
  const first = submit('a1');
  await turn();
  submit('a2').giveUp();
  await end('a1', 'boom');
  await finish('a1', 'saved');
  expect([started, first.value]).toEqual([['a1', 'a1'], 'saved']);
});

it.each([
  ['highest-first', 1],
  ['lowest-first', -1],
])('keeps the more urgent priority, in a heap that serves %s', (order, urgent) => {
  const { queue, submit } = setUp({}, { workers: 0, container: new PriorityHeap({ order }) });
  submit('c1');
  submit('a1');
  submit('b1', { priority: urgent });
  submit('a2', { priority: urgent });
  submit('b2');
  expect(waitingIn(queue).map(({ name }) => name)).toEqual(['a2', 'b2', 'c1']);
});

describe('the old value is never written last', () => {
  const retry = { attempts: 3, backoff: 100 };

  it('when it waits for a retry', async () => {
    const { submit, end, finish, pass, started } = setUp({}, { retry });
    const first = submit('a1');
    await end('a1', 'boom');
    submit('a2');
    await finish('a2', 'saved');
    await pass(100);
    expect([started, first.value]).toEqual([['a1', 'a2'], 'saved']);
  });

  it('when it fails after the newer one has run', async () => {
    const { submit, end, finish, pass, started } = setUp({}, { retry, workers: 2 });
    const first = submit('a1');
    await turn();
    submit('a2');
    await finish('a2');
    await end('a1', 'boom');
    await pass(100);
    expect([started, first.value]).toEqual([['a1', 'a2'], 'boom']);
  });
});

describe('joinRunning', () => {
  it.each([
    [true, ['a1']],
    [false, ['a1', 'a2']],
  ])('of %s starts %j', async (joinRunning, expected) => {
    const { submit, finish, started } = setUp({ joinRunning }, { workers: 2 });
    submit('a1');
    await turn();
    const second = submit('a2');
    await finish('a1', 'first');
    expect([started, second.value]).toEqual([expected, joinRunning ? 'first' : undefined]);
  });

  it("runs a handler's follow-up of its own id, and two that would join each other", async () => {
    const both = gate();
    const handler = async ({ next }, { submit }) =>
      next ? both.promise.then(() => submit({ name: next })) : 'leaf';
    const { queue } = rig(handler, { workers: 4, dedupe: { id, joinRunning: true } });
    const results = ['aa', 'bc', 'cb'].map(([name, next]) => queue.submit({ name, next }));
    await turn();
    both.open();
    expect(await Promise.all(results)).toEqual(['leaf', 'leaf', 'leaf']);
  });
});

it('ends the wait of a key holder for a shared result that can never come', async () => {
  const { queue, runs } = setUp({}, { maxSize: 1, key: ({ key }) => key });
  queue.push({ name: 'holder', key: 1 });
  await turn();
  queue.push({ name: 'queued', key: 1 });
  const wait = runs.get('holder').context.submit({ name: 'a1' });
  queue.push({ name: 'a2' });
  await expect(wait).rejects.toThrow(QueueError);
});

it.each([
  [5, 'dedupe must be a function, or an object like { id }, but got 5.'],
  [{}, 'dedupe.id must be a function, but got undefined.'],
  [{ id, merge: true }, 'dedupe.merge must be a function, but got true.'],
  [{ id, debounce: 100 }, 'dedupe.debounce must be true or false, but got 100.'],
  [{ id, join: true }, /one of id, merge, debounce, joinRunning, but got "join"/],
])('refuses dedupe: %j', (dedupe, text) => {
  expect(() => rig(() => {}, { dedupe })).toThrow(text);
});
