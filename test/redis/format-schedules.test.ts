/**
 * The fixtures are the keys that release 0.2.0 wrote, as Redis commands, without its events and its
 * expiring keys. Its clock was set to 2024, and to 2089 for the schedule "not due". They are frozen.
 */
import { expect, it } from 'vitest';
import { describeWith } from '../support/programs.js';
import { restore, waiting } from './support.js';

const typesOf = (messages) => messages.map(({ type }) => type);

describeWith('redis-server', 'the priorities that 0.2.0 stored', () => {
  it('are served in order, among pushes of today', async () => {
    const { open } = await restore('format-1-priorities');
    const queue = open({ priority: ({ rank }) => rank });
    await queue.pushAll([
      { type: 'today, 5', rank: 5 },
      { type: 'today, -1', rank: -1 },
    ]);
    const rest = ['first of two', 'second of two', 'today, 5', 'zero', 'today, -1', 'lowest'];
    expect(typesOf(await waiting(queue))).toEqual(['highest', 'overridden', ...rest, 'delayed']);
    const seen = [];
    await open({ handlers: (message) => seen.push(message) }).idle();
    expect(typesOf(seen)).toEqual(['highest', 'overridden', 'delayed', ...rest]);
  });

  it("keep their producer's attempts and backoff", async () => {
    const { open } = await restore('format-1-priorities');
    const queue = open({ handlers: () => Promise.reject(new Error('no')), onError() {} });
    const delays = [];
    queue.observe((event) => event.type === 'retrying' && delays.push(event.delay));
    await queue.idle();
    expect(delays).toEqual(Array(7).fill(5));
    expect((await queue.failed()).map(({ attempts }) => attempts)).toEqual(Array(7).fill(2));
  });
});

describeWith('redis-server', 'the schedules that 0.2.0 stored', () => {
  const rich = { type: 'rich', at: new Date(0), big: 1n };
  const schedules = [
    { name: 'tenant:7 100%', message: rich, every: 3_600_000 },
    { name: 'has run', message: { type: 'has run' }, every: 86_400_000 },
    { name: 'ranked', message: { type: 'ranked' }, cron: '0 9 1 3 *', timeZone: 'Europe/Oslo' },
    { name: 'no zone', message: null, cron: '0 0 1 7 *' },
    { name: 'not due', message: {}, cron: '0 0 1 1 *', timeZone: 'UTC' },
  ];
  const withoutNext = ({ next: _, ...schedule }) => schedule;

  it('are listed, and only their due runs count as waiting', async () => {
    const queue = (await restore('format-1-schedules')).open();
    const listed = await queue.schedules();
    expect(listed.map(withoutNext)).toEqual(schedules);
    expect(listed.map(({ next }) => next.toISOString().slice(0, 13))).toEqual([
      '2024-01-01T12',
      '2024-01-02T12',
      '2024-03-01T08',
      '2024-07-01T00',
      '2090-01-01T00',
    ]);
    expect(await queue.size()).toBe(4);
  });

  it('run once, with their priority and attempts, and then go on', async () => {
    const { open } = await restore('format-1-schedules');
    const seen = [];
    const queue = open({
      handlers(message, { attempt }) {
        seen.push(message);
        if (message?.type === 'ranked' && attempt < 3) throw new Error('again');
      },
    });
    await queue.idle();
    // A job with no priority is served before any that has one.
    expect(seen).toEqual([rich, { type: 'has run' }, null, ...Array(3).fill({ type: 'ranked' })]);
    const listed = await queue.schedules();
    expect(listed.map(withoutNext)).toEqual(expect.arrayContaining(schedules));
    expect(listed.filter(({ next }) => next > Date.now())).toHaveLength(5);
  });

  it('can be replaced, with one run for each due slot, and removed', async () => {
    const { open } = await restore('format-1-schedules');
    const queue = open();
    for (const { name, message: _, ...when } of schedules) await queue.schedule(name, name, when);
    const seen = [];
    await open({ handlers: (message) => seen.push(message) }).idle();
    expect(seen.sort()).toEqual(['has run', 'no zone', 'ranked', 'tenant:7 100%']);
    for (const { name } of schedules) expect(await queue.unschedule(name)).toBe(true);
    expect([await queue.schedules(), await queue.size()]).toEqual([[], 0]);
  });
});
