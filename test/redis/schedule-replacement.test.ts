/** Replacing a schedule gives each slot one run, whatever state the slot's job is in. */
import { Queue, Worker } from 'bullmq';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { describeWith } from '../support/programs.js';
import { gate, range } from '../support/tools.js';
import { sharedRedis } from './support.js';

const YEARLY = { cron: '0 0 1 1 *', timeZone: 'UTC' };
const HOURLY = { every: 3_600_000 };

afterEach(() => {
  vi.useRealTimers();
  vi.restoreAllMocks();
});

describeWith('redis-server', 'replacing a schedule', () => {
  const place = sharedRedis();

  /** A schedule whose first run, with the message `'old'`, is due. */
  async function withDueRun(when, options) {
    const where = place();
    const queue = where.open(options);
    await queue.size();
    if (when.cron) vi.setSystemTime('2020-06-01');
    await queue.schedule('report', 'old', when);
    vi.useRealTimers();
    const worker = new Worker(where.name, null, { connection: where.connection });
    onTestFinished(() => worker.close(true));
    const seen = [];
    return {
      ...where,
      queue,
      worker,
      /** Handles one due run, if there is one, as a consumer in another process would. */
      async handleOne() {
        const job = await worker.getNextJob('token', { block: false });
        if (job) seen.push(job.data);
        await job?.moveToCompleted(null, 'token', false);
      },
      /** Handles all that is due, and returns the message of every run so far. */
      async runs() {
        await where.open({ handlers: (message) => seen.push(message) }).idle();
        return seen;
      },
    };
  }

  /** Calls `step` between the moment when `schedule` reads Redis and the moment when it writes. */
  function beforeTheWrite(step) {
    const { upsertJobScheduler } = Queue.prototype;
    vi.spyOn(Queue.prototype, 'upsertJobScheduler').mockImplementationOnce(async function (
      ...args
    ) {
      await step();
      return upsertJobScheduler.apply(this, args);
    });
  }

  describe.each([
    ['cron', YEARLY, {}],
    ['cron and a priority', YEARLY, { priority: () => 1 }],
    ['every', HOURLY, {}],
  ])('with %s', (_, when, options) => {
    it('gives one run when a consumer asks for work during the call', async () => {
      const { queue, handleOne, runs } = await withDueRun(when, options);
      beforeTheWrite(handleOne);
      await queue.schedule('report', 'new', when);
      expect(await runs()).toHaveLength(1);
    });

    it('adds no run when a consumer has taken the job and not yet made the next', async () => {
      const { queue, worker } = await withDueRun(when, options);
      await worker.getBackend().moveToActive('token');
      await queue.schedule('report', 'new', when);
      expect(await queue.stats()).toMatchObject({ waiting: 0, running: 1 });
      const [{ message, next }] = await queue.schedules();
      expect([message, next > Date.now()]).toEqual(['new', true]);
    });

    it('gives one run, with the new message, when the queue is paused', async () => {
      const { queue, handleOne, runs } = await withDueRun(when, options);
      await queue.pause();
      // This takes nothing, but moves the due run from the delayed jobs to the waiting ones.
      await handleOne();
      await queue.schedule('report', 'new', when);
      await queue.resume();
      expect(await runs()).toEqual(['new']);
    });

    it('gives one run when several new consumers replace it as they start', async () => {
      const { open, runs } = await withDueRun(when, options);
      const handlers = vi.fn();
      await Promise.all(
        range(4).map((n) => open({ ...options, handlers }).schedule('report', n, when)),
      );
      expect((await runs()).length + handlers.mock.calls.length).toBe(1);
    });
  });

  it('does not repeat a slot that has run, when this clock is a little behind', async () => {
    const { queue, handleOne } = await withDueRun(YEARLY);
    vi.setSystemTime('2021-01-01T00:00:00.010Z');
    await handleOne();
    vi.setSystemTime('2020-12-31T23:59:59.990Z');
    await queue.schedule('report', 'new', YEARLY);
    expect(await queue.schedules()).toMatchObject([{ next: new Date('2022-01-01') }]);
  });

  it('keeps a run that falls due during the call', async () => {
    const { queue, runs } = await withDueRun(YEARLY);
    vi.useFakeTimers({ toFake: ['Date'], now: new Date('2020-12-31T23:59:59.950Z') });
    const slotHasCome = gate();
    setTimeout(() => slotHasCome.open(vi.setSystemTime('2021-01-01T00:00:00.001Z')), 50);
    beforeTheWrite(() => slotHasCome.promise);
    await queue.schedule('report', 'new', YEARLY);
    expect((await queue.schedules())[0].next.getUTCFullYear()).toBe(2021);
    vi.useRealTimers();
    expect(await runs()).toEqual(['new']);
  });

  it('keeps the due run when the write fails', async () => {
    const { queue, runs } = await withDueRun(YEARLY, { stalledAfter: 200 });
    beforeTheWrite(() => Promise.reject(new Error('refused')));
    await expect(queue.schedule('report', 'new', YEARLY)).rejects.toThrow('refused');
    expect(await runs()).toEqual(['old']);
  });

  it('applies the calls of one queue object in order', async () => {
    const { queue } = await withDueRun(YEARLY);
    await Promise.all(
      ['a', 'b', 'old'].map((message) => queue.schedule('report', message, YEARLY)),
    );
    expect(await queue.schedules()).toMatchObject([{ message: 'old' }]);
    await Promise.all([queue.schedule('report', 'c', YEARLY), queue.unschedule('report')]);
    expect(await queue.schedules()).toEqual([]);
  });

  it('works inside accessQueue', async () => {
    const { queue, runs } = await withDueRun(YEARLY);
    await queue.accessQueue(() => queue.schedule('report', 'new', YEARLY));
    expect(await runs()).toEqual(['new']);
  });
});
