import { Worker } from 'bullmq';
import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { describeWith } from '../support/programs.js';
import { range } from '../support/tools.js';
import { ownRedis, sharedRedis, waiting } from './support.js';

const YEARLY = { cron: '0 0 1 1 *', timeZone: 'UTC' };
const HOURLY = { every: 3_600_000 };

afterEach(() => {
  vi.useRealTimers();
  vi.unstubAllEnvs();
});

describeWith('redis-server', 'a cron schedule with no time zone', () => {
  const place = sharedRedis();

  it("keeps the scheduling process's zone on a consumer in another", async () => {
    const { open } = place();
    const queue = open();
    await queue.size();
    vi.stubEnv('TZ', 'Asia/Tokyo');
    vi.setSystemTime('2020-06-01');
    await queue.schedule('new year', 1, { cron: '0 0 1 1 *' });
    vi.useRealTimers();
    vi.stubEnv('TZ', 'America/New_York');
    await open({ handlers() {} }).idle();
    const [{ next, timeZone }] = await queue.schedules();
    expect([next.toISOString().slice(5, 13), timeZone]).toEqual(['12-31T15', 'Asia/Tokyo']);
  });

  it('is accepted in a process whose zone has no name', async () => {
    const queue = place().open();
    vi.stubEnv('TZ', 'No/Such_Zone');
    await queue.schedule('new year', 1, { cron: '0 0 1 1 *' });
    expect(await queue.schedules()).toHaveLength(1);
  });
});

describeWith('redis-server', 'many schedules', () => {
  const addSchedules = (queue, from, to) =>
    Promise.all(range(to - from).map((n) => queue.schedule(`${from + n}`, 'run', YEARLY)));

  it('add no commands to a push, a count or a wait for idle', async () => {
    const { open, client } = await ownRedis();
    const queue = open({ maxSize: 2 });
    async function commands() {
      await client.config('RESETSTAT');
      expect([await queue.tryPush(1), await queue.size()]).toEqual([true, 1]);
      await queue.idle({ timeout: 0 }).catch(() => queue.size());
      const stats = await client.info('commandstats');
      await queue.accessQueue((view) => view.clear());
      const calls = (name) => Number(stats.match(`cmdstat_${name}:calls=(\\d+)`)[1]);
      return calls('zscore') / calls('zrangebyscore');
    }
    await addSchedules(queue, 0, 20);
    const few = await commands();
    await addSchedules(queue, 20, 200);
    expect(await commands()).toBe(few);
  });

  it('leave maxSize, size and idle exact', async () => {
    const { open } = await ownRedis();
    const queue = open({ maxSize: 2 });
    await addSchedules(queue, 0, 30);
    await queue.idle({ timeout: 10_000 });
    const accepted = await Promise.all(range(3).map((n) => queue.tryPush(n, { delay: 600_000 })));
    expect([accepted, await queue.size(), await waiting(queue)]).toEqual([
      [true, true, false],
      2,
      [0, 1],
    ]);
  });

  it("still count the runs of another client's schedulers", async () => {
    const { open, plainQueue } = await ownRedis();
    const plain = plainQueue();
    for (const n of range(15)) await plain.upsertJobScheduler(`${n}`, { pattern: YEARLY.cron });
    expect(await open().size()).toBe(15);
  });

  it('do not make idle resolve when another client has deleted a run', async () => {
    const { open, plainQueue, client, name } = await ownRedis();
    const queue = open();
    await addSchedules(queue, 0, 30);
    await client.zrem(
      `bull:${name}:delayed`,
      (await plainQueue().getDelayed()).find(({ id }) => id.includes('r-9:')).id,
    );
    await queue.push(1, { delay: 600_000 });
    await expect(queue.idle({ timeout: 100 })).rejects.toThrow('Timed out');
  });
});

describeWith('redis-server', 'unschedule with cancelDue', () => {
  const place = sharedRedis();

  it.each([{}, { priority: () => 1 }])('removes the due run, with %j', async (options) => {
    const queue = place().open(options);
    await queue.push('other');
    await queue.schedule('report', 'due', HOURLY);
    const existed = [
      await queue.unschedule('report', { cancelDue: true }),
      await queue.unschedule('report', { cancelDue: true }),
    ];
    expect([existed, await waiting(queue), await queue.schedules()]).toEqual([
      [true, false],
      ['other'],
      [],
    ]);
  });

  it('lets a run that has been taken finish', async () => {
    const { open, name, connection } = place();
    const queue = open();
    await queue.schedule('report', 'due', HOURLY);
    const worker = new Worker(name, null, { connection });
    onTestFinished(() => worker.close(true));
    const job = await worker.getNextJob('token');
    await queue.unschedule('report', { cancelDue: true });
    await job.moveToCompleted(null, 'token', false);
    expect(await queue.stats()).toMatchObject({ waiting: 0, running: 0, failed: 0 });
  });

  it('refuses a bad option, and still works as a callback', async () => {
    const queue = place().open();
    await queue.schedule('report', 'due', HOURLY);
    await expect(queue.unschedule('report', { cancel: true })).rejects.toThrow('one of cancelDue');
    await expect(queue.unschedule('report', { cancelDue: 1 })).rejects.toThrow('cancelDue must be');
    expect(await Promise.all(['report'].map(queue.unschedule, queue))).toEqual([true]);
  });
});
