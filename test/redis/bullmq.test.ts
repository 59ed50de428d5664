import { UnrecoverableError } from 'bullmq';
import { expect, it } from 'vitest';
import { describeWith } from '../support/programs.js';
import { sharedRedis, waiting } from './support.js';

describeWith('redis-server', 'RedisQueue beside plain BullMQ', () => {
  const place = sharedRedis();

  it('handles the jobs of a plain Queue, with the type in the name or in the data', async () => {
    const { open, plainQueue } = place();
    const seen = [];
    const plain = plainQueue();
    const job = await plain.add('move', { x: 1 });
    await plain.add('any name', { type: 'move', x: 2 });
    await open({ handlers: { move: (message) => seen.push(message) && { ok: true } } }).idle();
    expect(seen).toEqual([
      { type: 'move', x: 1 },
      { type: 'move', x: 2 },
    ]);
    expect((await plain.getJob(job.id)).returnvalue).toEqual({ ok: true });
  });

  it('gives a plain Worker the type as the name and the message as the data', async () => {
    const { open, plainWorker } = place();
    plainWorker(async ({ name, data }) => ({ name, data }));
    const message = { type: 'chat', text: 'hi', tags: ['a'], $: 1 };
    expect(await open().submit(message)).toEqual({ name: 'chat', data: message });
  });

  it("passes a plain Worker's failure to submit", async () => {
    const { open, plainWorker } = place();
    plainWorker(() => Promise.reject(new Error('over there')));
    await expect(open().submit(1)).rejects.toThrow('over there');
  });

  it('retries no UnrecoverableError', async () => {
    const handlers = () => Promise.reject(new UnrecoverableError('hopeless'));
    const queue = place().open({ attempts: 3, handlers });
    await expect(queue.submit(1)).rejects.toThrow('hopeless');
    expect(await queue.failed()).toMatchObject([{ attempts: 1 }]);
  });

  it('keeps as failed a job that has no handler or is in a later format', async () => {
    const { open, plainQueue } = place();
    const plain = plainQueue();
    const later = { $ttq: 2, value: { type: 'a' } };
    await plain.add('b', { x: 1 });
    await plain.add('a', later);
    const queue = open({ handlers: { a() {} }, onError() {} });
    await queue.idle();
    expect(await queue.failed()).toMatchObject([
      { message: { type: 'b', x: 1 }, error: { name: 'UnknownMessageError' } },
      { message: later, error: { message: expect.stringContaining('format version 2') } },
    ]);
  });

  it('shows jobs with a priority in the view, and does not clear those of a scheduler', async () => {
    const { open, plainQueue } = place();
    const [queue, plain] = [open(), plainQueue()];
    await plain.upsertJobScheduler('yearly', { pattern: '0 0 1 1 *' });
    await plain.add('ranked', {}, { priority: 1 });
    await queue.push({ type: 'ours' });
    const cleared = await queue.accessQueue((view) => view.clear());
    expect(cleared).toEqual([{ type: 'ours' }, { type: 'ranked' }]);
    expect(await waiting(queue)).toEqual([{ type: 'yearly' }]);
  });

  it('shows its consumers to a plain Queue', async () => {
    const { open, plainQueue } = place();
    const queue = open({ handlers() {} });
    await queue.submit(1);
    expect(await plainQueue().getWorkersCount()).toBe(1);
  });
});
