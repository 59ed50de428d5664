import { expect, it, onTestFinished, vi } from 'vitest';
import { z } from 'zod';
import { withBatch, withSchema } from '../../src/index.js';
import { watch } from '../../src/watch/index.js';
import { describeWith } from '../support/programs.js';
import { gate, range } from '../support/tools.js';
import { eventually, sharedRedis, waiting } from './support.js';

const failing = () => vi.fn(() => JSON.parse('{'));

describeWith('redis-server', 'task control on Redis', () => {
  const place = sharedRedis();

  it('cannot be given to watch', () => {
    expect(() => watch(place().open())).toThrow('a TaskQueue or a ThreadQueue');
  });

  it('gathers batches with withBatch, and fails only the message whose result is an error', async () => {
    const batches = [];
    const double = (numbers) => {
      batches.push(numbers.length);
      return numbers.map((n) => (n === 4 ? new Error('four') : n * 2));
    };
    const handlers = withBatch(double, { size: 3, within: 3_600_000 });
    const queue = place().open({ handlers, workers: 3, onError() {} });
    const results = range(6).map((n) => queue.submit(n).catch(({ message }) => message));
    expect(await Promise.all(results)).toEqual([0, 2, 4, 6, 'four', 10]);
    expect(batches).toEqual([3, 3]);
  });

  it('serves the higher priority first, with maxSize and the view', async () => {
    const { open } = place();
    const queue = open({ priority: (n) => n, maxSize: 4 });
    await queue.pushAll([0, -1_000_000, 5]);
    await queue.push(1, { priority: 1_000_000 });
    expect([await queue.tryPush(9), await waiting(queue)]).toEqual([false, [1, 5, 0, -1_000_000]]);
    await expect(queue.push(0.5)).rejects.toThrow(
      'priority must be a whole number from -1000000 to 1000000',
    );
    await expect(queue.accessQueue((view) => view.sort(() => 0))).rejects.toThrow('For sort');
    expect(await queue.accessQueue((view) => view.removeWhere((n) => n === 5))).toEqual([5]);
    const seen = [];
    await open({ handlers: (n) => seen.push(n) }).idle();
    expect(seen).toEqual([1, 0, -1_000_000]);
  });

  it('keeps a backoff in Redis, where it outlives the consumer', async () => {
    const { open, plainQueue } = place();
    const backoff = vi.fn(() => 3_600_000);
    const consumer = open({ handlers: failing(), retry: { attempts: 2, backoff } });
    await consumer.push(1);
    const [job] = await eventually(async () => {
      const delayed = await plainQueue().getDelayed();
      return delayed.length > 0 && delayed;
    });
    await consumer.close();
    expect([backoff.mock.calls, job.delay]).toEqual([[[1, expect.any(SyntaxError)]], 3_600_000]);
    await job.promote();
    const attempts = [];
    await open({ handlers: (_, { attempt }) => attempts.push(attempt) }).idle();
    expect(attempts).toEqual([2]);
  });

  it('takes the retry of a type, obeys when, and never retries a bad message', async () => {
    const handlers = {
      a: failing(),
      b: failing(),
      c: failing(),
      d: vi.fn(withSchema(z.string(), () => {})),
    };
    const perType = {
      b: { retry: { attempts: 4, backoff: 0 } },
      c: { retry: { attempts: 9, when: async () => false } },
    };
    const queue = place().open({ handlers, retry: { attempts: 2, backoff: 1 }, perType });
    await Promise.allSettled(Object.keys(handlers).map((type) => queue.submit({ type })));
    expect(Object.values(handlers).map(({ mock }) => mock.calls.length)).toEqual([2, 4, 1, 1]);
  });

  it("gives a consumer with no rule of its own the producer's", async () => {
    const { open } = place();
    const events = [];
    open({ handlers: failing() }).observe((event) => events.push(event.delay));
    await open({ retry: { attempts: 3, backoff: 7 } })
      .submit(1)
      .catch(() => {});
    expect(events.filter(Boolean)).toEqual([7, 7]);
  });

  it('holds one rate limit over two consumers, and through accessQueue', async () => {
    const { open, client, name } = place();
    const handlers = vi.fn();
    const [queue] = range(2).map(() => open({ handlers, rateLimit: { count: 3, per: 3_600_000 } }));
    await queue.pushAll(range(6));
    await eventually(() => handlers.mock.calls.length === 3);
    expect(await waiting(queue)).toEqual([3, 4, 5]);
    const limiter = `bull:${name}:limiter`;
    expect(await client.get(limiter)).toBe('3');
    expect(await client.pttl(limiter)).toBeGreaterThan(3_000_000);
    expect(handlers).toHaveBeenCalledTimes(3);
    await client.del(limiter);
    await queue.idle();
  });

  it('warns of a misspelt key in rateLimit, and works', async () => {
    const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
    onTestFinished(() => warn.mockRestore());
    const queue = place().open({ handlers: (n) => n, rateLimit: { count: 9, per: 9, weight: 2 } });
    expect(await queue.submit(1)).toBe(1);
    expect(warn.mock.calls).toEqual([[expect.stringMatching(/rateLimit.*"weight"/)]]);
  });

  it('repeats a message as it was given, until it is unscheduled', async () => {
    const seen = [];
    const queue = place().open({ handlers: (message) => seen.push(message) });
    await queue.schedule('a:b:c:d:e', { at: new Date(0) }, { every: 20 });
    await eventually(() => seen.length >= 3);
    expect(seen[2]).toEqual({ at: new Date(0) });
    expect([
      await queue.unschedule('a:b:c:d:e'),
      await queue.unschedule('none'),
      await queue.schedules(),
    ]).toEqual([true, false, []]);
  });

  it('takes any text as the name of a schedule, and handles its due run after unschedule', async () => {
    const { open } = place();
    const name = 'tenant:7:42:100%3A:1';
    const queue = open();
    await queue.schedule(name, 'due', { every: 3_600_000 });
    expect(await queue.schedules()).toMatchObject([{ name }]);
    expect(await queue.unschedule(name)).toBe(true);
    const [seen, onError] = [[], vi.fn()];
    await open({ handlers: (message) => seen.push(message), onError }).idle();
    expect([seen, onError.mock.calls]).toEqual([['due'], []]);
  });

  it('replaces a schedule by name, and does not count a run that is not due', async () => {
    const queue = place().open({ maxSize: 1 });
    await queue.schedule('report', 'old', { cron: '0 0 1 1 *' });
    await queue.schedule('report', 0, { cron: '0 0 2 1 *', timeZone: 'Asia/Tokyo' });
    expect(await queue.schedules()).toEqual([
      {
        name: 'report',
        message: 0,
        cron: '0 0 2 1 *',
        timeZone: 'Asia/Tokyo',
        next: expect.any(Date),
      },
    ]);
    await queue.idle();
    expect([await queue.size(), await queue.tryPush(1), await waiting(queue)]).toEqual([
      0,
      true,
      [1],
    ]);
  });

  it('runs a schedule once when each process sets it at its start', async () => {
    const handlers = vi.fn();
    const queue = place().open({ handlers });
    for (const _ of range(3)) {
      await queue.schedule('hourly', 1, { every: 3_600_000 });
      await queue.idle();
    }
    expect([handlers.mock.calls.length, await queue.size()]).toEqual([1, 0]);
  });

  it.each([
    [{ cron: 'often' }, 'cron must be a text like "0 9 * * 1-5" that comes due, but got "often"'],
    [{ cron: '0 0 31 2 *' }, 'cron must be'],
    [{ cron: '' }, 'cron must be'],
    [
      { cron: '* * * * *', timeZone: 'Mars/Base' },
      'timeZone must be a name like "Europe/Oslo", but got "Mars/Base"',
    ],
    [{ every: 0 }, 'every must be'],
    [{}, 'every must be'],
    [{ every: 1, cron: '* * * * *' }, 'With cron, every must be left out'],
  ])('refuses the schedule %j', async (when, text) => {
    await expect(place().open().schedule('a', 1, when)).rejects.toThrow(text);
  });

  it('passes a job with no handler on to a newer consumer, using no attempt', async () => {
    const { open, plainQueue } = place();
    open({ handlers: { old() {} }, waitForHandler: 60_000 });
    const result = open().submit({ type: 'new' });
    const plain = plainQueue();
    await eventually(() => plain.getDelayedCount());
    open({ handlers: { new: (_, { attempt }) => attempt } });
    expect(await result).toBe(1);
  });

  it('fails such a job once it is too old', async () => {
    const { open } = place();
    open({ handlers: { old() {} }, waitForHandler: 100 });
    await expect(open().submit({ type: 'new' })).rejects.toThrow('No handler for type "new"');
  });

  it('runs middleware, and tells of each try and of its progress', async () => {
    const { open } = place();
    const handlers = (_, { attempt, progress }) => {
      for (const n of range(2)) progress(BigInt(n));
      return attempt === 1 ? JSON.parse('{') : 'done';
    };
    const consumer = open({
      handlers,
      attempts: 2,
      use: [async (_, __, next) => `${await next()}!`],
    });
    const events = [];
    consumer.observe((event) => events.push(event));
    const heard = [];
    heard.push(await open().submit(1, { onProgress: (value) => heard.push(value) }));
    expect(heard).toEqual([0n, 1n, 0n, 1n, 'done!']);
    expect(events.map(({ type }) => type).join(' ')).toBe(
      'started progress progress retrying started progress progress completed',
    );
    expect(new Set(events.map(({ id }) => id)).size).toBe(1);
  });

  it('tells a new observer of the tries that are under way', async () => {
    const [started, done] = [gate(), gate()];
    const queue = place().open({ handlers: () => started.open() ?? done.promise });
    await queue.push('job');
    await started.promise;
    const events = [];
    queue.observe(({ type, message }) => events.push([type, message]));
    done.open();
    await queue.idle();
    expect(events).toEqual([
      ['started', 'job'],
      ['completed', 'job'],
    ]);
  });
});

describeWith('redis-server', 'a schedule on Redis', () => {
  const place = sharedRedis();
  const yearly = { cron: '0 0 1 1 *', timeZone: 'UTC' };

  it.each([
    ['the same message', 'old', true],
    ['another message', 'new', false],
  ])('keeps a due cron run when it is made again with %s', async (_, message, untouched) => {
    const { open } = place();
    const queue = open({ priority: () => 1, retry: { attempts: 2 } });
    await queue.size();
    vi.setSystemTime('2020-06-01');
    await queue.schedule('new year', 'old', yearly).finally(() => vi.useRealTimers());
    await queue.schedule('new year', message, yearly);
    const [{ next }] = await queue.schedules();
    expect(next.getUTCFullYear() === 2021).toBe(untouched);
    const seen = [];
    await open({ handlers: (each) => seen.push(each) }).idle();
    expect(seen).toEqual([message]);
    await queue.schedule('new year', 'newer', yearly);
    expect([await queue.size(), (await queue.schedules())[0].message]).toEqual([0, 'newer']);
  });

  it('can have null for its message', async () => {
    const { open } = place();
    const queue = open();
    await queue.schedule('hourly', null, { every: 3_600_000 });
    const seen = [];
    await open({ handlers: (each) => seen.push(each) }).idle();
    expect([seen, (await queue.schedules())[0].message]).toEqual([[null], null]);
  });

  it('is passed over by shift when it is due', async () => {
    const queue = place().open();
    await queue.schedule('hourly', 'run', { every: 3_600_000 });
    await queue.pushAll(['x', 'y']);
    const shifted = await queue.accessQueue((view) => Promise.all(range(3).map(view.shift)));
    expect([shifted, await waiting(queue)]).toEqual([['x', 'y', undefined], ['run']]);
  });
});
