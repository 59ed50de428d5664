import { AsyncLocalStorage } from 'node:async_hooks';
import { describe, expect, it } from 'vitest';
import { createQueue, Deque, PriorityHeap } from '../../src/index.js';
import { track, turn } from '../support/tools.js';
import { fail, holder, record, rig } from './rig.js';

const boom = new Error('boom');
const lines = (events) => events.map(({ type, message }) => `${type} ${message.name ?? message}`);

describe('observe', () => {
  it('tells the whole life of a message, timed by the clock', async () => {
    const { handle, runs, end } = holder();
    const { queue, pass } = rig(handle, { retry: { attempts: 2, backoff: 30 } });
    const events = record(queue);
    const message = { name: 'a' };
    queue.push(message, { delay: 10 });
    await pass(10);
    runs.get('a').context.progress(0.5);
    await pass(5);
    await end('a', boom);
    await pass(30);
    await pass(7);
    runs.get('a').open('done');
    await queue.idle();
    expect(events).toEqual(
      [
        { type: 'accepted', delay: 10, priority: 0 },
        { type: 'started', attempt: 1, waited: 10 },
        { type: 'progress', value: 0.5 },
        { type: 'retrying', error: boom, delay: 30 },
        { type: 'started', attempt: 2, waited: 30 },
        { type: 'completed', result: 'done', ran: 7 },
      ].map((fields) => ({ ...fields, id: events[0].id, message })),
    );
  });

  it("reports a push's delay and priority, and the attempt that failed", async () => {
    const queue = createQueue((_) => fail(boom), {
      container: new PriorityHeap(),
      priority: (n) => n,
      retry: { attempts: 2 },
      onError() {},
    });
    const events = record(queue);
    queue.push(3);
    queue.push(4, { delay: 1, priority: 9 });
    await queue.idle();
    expect(events.filter(({ type }) => type === 'accepted')).toMatchObject([
      { message: 3, delay: 0, priority: 3 },
      { message: 4, delay: 1, priority: 9 },
    ]);
    expect(events.filter(({ type }) => type === 'failed')).toMatchObject([
      { attempt: 2 },
      { attempt: 2 },
    ]);
  });

  it('gives equal messages their own ids, and reports a failure before idle', async () => {
    const { queue } = rig(() => fail(boom));
    const events = record(queue);
    queue.push(1);
    queue.push(1);
    await queue.idle();
    const [first, second] = events;
    expect(first.id).not.toBe(second.id);
    expect(events.filter(({ type }) => type === 'failed')).toEqual(
      [first, second].map(({ id }) => ({
        type: 'failed',
        id,
        message: 1,
        error: boom,
        ran: 0,
        attempt: 1,
      })),
    );
  });

  it('says why a message left unhandled', async () => {
    const options = { workers: 0, maxSize: 2, overflow: 'drop-oldest', dedupe: (n) => n % 10 };
    const { queue } = rig(() => {}, options);
    const events = record(queue);
    for (const n of [1, 2, 12, 3]) queue.tryPush(n);
    queue.cancel((n) => n === 3);
    await queue.abort();
    const drops = events.filter(({ type }) => type === 'dropped');
    expect(drops.map(({ message, reason }) => `${message} ${reason}`)).toEqual([
      '2 dedupe',
      '1 overflow',
      '3 removed',
      '12 removed',
    ]);
  });

  it('says nothing of a push that was never accepted', async () => {
    const { queue } = rig(() => {}, { workers: 0, maxSize: 1 });
    const events = record(queue);
    queue.tryPush(1);
    queue.tryPush(2);
    const blocked = track(queue.push(3));
    await queue.abort();
    expect((await blocked.done).value.name).toBe('QueueClosedError');
    expect(lines(events)).toEqual(['accepted 1', 'dropped 1']);
  });

  it('tells a new observer at once what runs and waits, and the others nothing twice', async () => {
    const { handle, end } = holder();
    const { queue } = rig(handle);
    for (const name of 'abc') queue.push({ name });
    await end('a');
    const early = record(queue);
    expect(lines(early)).toEqual(['accepted b', 'started b', 'accepted c']);
    const late = record(queue);
    await end('b');
    expect(lines(early).slice(3)).toEqual(['completed b', 'started c']);
    expect(late).toEqual(early);
  });

  it('is heard in a microtask after a push, and by the end of a drain', async () => {
    const { queue } = rig(() => {}, { workers: 0 });
    const events = record(queue);
    queue.tryPush(1);
    expect(events).toEqual([]);
    await null;
    expect(lines(events)).toEqual(['accepted 1']);
    queue.drain();
    expect(lines(events)).toEqual(['accepted 1', 'started 1', 'completed 1']);
  });

  it('lets a listener call the queue, and keeps the order for every observer', async () => {
    const { queue, errors } = rig(() => {}, { workers: 0 });
    queue.observe(({ type, message }) => {
      if (type === 'accepted' && message === 1) queue.cancel();
      if (type === 'dropped') queue.tryPush(2) && queue.drain();
    });
    const events = record(queue);
    queue.tryPush(1);
    await turn();
    expect(lines(events).join()).toBe('accepted 1,dropped 1,accepted 2,started 2,completed 2');
    expect(errors).toEqual([]);
  });

  it('stops at once, and a second stop does not deafen another observer', async () => {
    const { queue } = rig(() => {});
    const heard = [];
    const stop = queue.observe((event) => heard.push(event) && stop());
    const events = record(queue);
    queue.push(1);
    await queue.idle();
    stop();
    queue.push(2);
    await queue.idle();
    expect(lines(heard)).toEqual(['accepted 1']);
    expect(lines(events).slice(3)).toEqual(['accepted 2', 'started 2', 'completed 2']);
  });

  it.each([
    ['throws', () => fail(boom)],
    ['rejects', () => Promise.reject(boom)],
  ])('reports a listener that %s, and harms nothing', async (_, broken) => {
    const { queue, errors } = rig((n) => n * 2);
    queue.observe(({ type }) => type === 'started' && broken());
    const events = record(queue);
    expect(await queue.submit(4)).toBe(8);
    await turn();
    expect(errors).toEqual([[boom, 4]]);
    expect(lines(events)).toEqual(['accepted 4', 'started 4', 'completed 4']);
  });

  it('refuses a listener that is no function', () => {
    expect(() => rig(() => {}).queue.observe(7)).toThrow('listener must be a function, but got 7.');
  });
});

describe('context.progress', () => {
  it('reaches the onProgress of its own submit, before the result', async () => {
    const { queue } = rig(
      async (n, { progress }) => {
        progress(n);
        await null;
        progress(n + 1);
        return 'result';
      },
      { workers: 2 },
    );
    async function follow(n) {
      const heard = [];
      heard.push(await queue.submit(n, { onProgress: (value) => heard.push(value) }));
      return heard.join();
    }
    expect(await Promise.all([follow(10), follow(20)])).toEqual(['10,11,result', '20,21,result']);
  });

  it('is ignored once its handler has returned', async () => {
    const { handle, runs, end } = holder();
    const { queue } = rig(handle);
    const events = record(queue);
    const heard = [];
    for (const name of 'ab') queue.submit({ name }, { onProgress: (value) => heard.push(value) });
    await end('a');
    runs.get('a').context.progress('late');
    runs.get('b').context.progress('live');
    await end('b');
    expect(heard).toEqual(['live']);
    expect(lines(events.filter(({ type }) => type === 'progress'))).toEqual(['progress b']);
  });

  it('needs no listener, and reports an onProgress that throws', async () => {
    const { queue, errors } = rig((n, { progress }) => progress(1) ?? n);
    queue.push(1);
    expect(await queue.submit(2, { onProgress: () => fail(boom) })).toBe(2);
    expect(errors).toEqual([[boom, 2]]);
  });

  it('refuses an onProgress that is no function', async () => {
    const { queue } = rig(() => {});
    await expect(queue.submit(1, { onProgress: 5 })).rejects.toThrow(
      'onProgress must be a function, but got 5.',
    );
    expect(queue.stats().accepted).toBe(0);
  });
});

it("tells an observer in the async context where it was added, never in a pusher's", async () => {
  const storage = new AsyncLocalStorage();
  const { queue } = rig(() => {});
  const seen = new Set();
  for (const name of ['first', 'second'])
    storage.run(name, () => queue.observe(() => seen.add(`${name} in ${storage.getStore()}`)));
  await turn();
  for (const name of ['a', 'b']) storage.run(name, () => queue.push(name));
  await turn();
  expect([...seen]).toEqual(['first in first', 'second in second']);
});

describe('several observers', () => {
  it('know a message by one id, whenever each joined', async () => {
    const { queue } = rig(() => {}, { workers: 0 });
    const early = record(queue);
    queue.tryPush('a');
    const late = record(queue);
    queue.tryPush('b');
    queue.drain();
    expect(late).toEqual(early);
    expect(early.map(({ id }) => id)).toEqual([1, 2, 1, 1, 2, 2]);
  });

  it('each get a turn, though the first keeps causing events', async () => {
    const { queue } = rig(() => {}, { workers: 0 });
    const heard = [];
    queue.observe(
      ({ message }) => heard.push(`first ${message}`) < 3 && queue.tryPush(message + 1),
    );
    queue.observe(({ message }) => heard.push(`second ${message}`));
    queue.tryPush(1);
    queue.drain({ maxMessages: 0 });
    expect(heard).toEqual(['first 1', 'second 1', 'second 2']);
  });
});

it('never calls a listener inside itself, though it drains the queue', async () => {
  const { queue } = rig(() => {}, { workers: 0 });
  const steps = [];
  queue.observe(({ type }) => {
    steps.push(`in ${type}`);
    queue.drain();
    steps.push('out');
  });
  queue.tryPush('a');
  await turn();
  expect(steps).toEqual(['in accepted', 'out', 'in started', 'out', 'in completed', 'out']);
});

it('tells an observer that joins inside a view only once the view has ended', async () => {
  const { queue } = rig(() => {}, { workers: 0 });
  queue.tryPush('a');
  const events = queue.accessQueue(() => {
    const heard = record(queue);
    expect(heard).toEqual([]);
    return heard;
  });
  await turn();
  expect(lines(events)).toEqual(['accepted a']);
});

it('stores messages as they are once the last observer has gone and no limit is set', () => {
  const container = new Deque();
  const { queue } = rig(() => {}, { container, workers: 0 });
  queue.observe(() => {})();
  queue.rateLimit = undefined;
  queue.tryPush('a');
  expect([...container]).toEqual(['a']);
});

it('says that a submit which was given up was removed', async () => {
  const { queue } = rig(() => {}, { workers: 0 });
  const events = record(queue);
  const giveUp = new AbortController();
  const result = track(queue.submit('a', { signal: giveUp.signal }));
  giveUp.abort(boom);
  await turn();
  expect(result.value).toBe(boom);
  expect(events.at(-1)).toEqual({ type: 'dropped', id: 1, message: 'a', reason: 'removed' });
});

it('tells an observer that joins late how much of a delay is left', () => {
  const { queue, clock } = rig(() => {}, { workers: 0 });
  queue.tryPush('later', { delay: 100 });
  clock.advance(30);
  expect(record(queue)).toMatchObject([{ type: 'accepted', delay: 70 }]);
});

it('stops an observer at the end of a using block', () => {
  const { queue } = rig(() => {}, { workers: 0 });
  const types = [];
  queue.tryPush(1);
  {
    using _ = queue.observe(({ type }) => types.push(type));
  }
  queue.drain();
  expect(types).toEqual(['accepted']);
});
