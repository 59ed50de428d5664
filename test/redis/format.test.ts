import { expect, it } from 'vitest';
import { describeWith } from '../support/programs.js';
import { failure, messages } from './fixtures/format-1.js';
import { restore, waiting } from './support.js';

/**
 * The keys of a queue that the first release wrote, as Redis commands. Its events are left out, and
 * its times are moved back, so that the delayed message is due by any clock.
 */
const restored = () => restore('format-1');

describeWith('redis-server', 'stored format version 1', () => {
  it('shows and runs the waiting messages', async () => {
    const { open } = await restored();
    expect(await waiting(open())).toStrictEqual(messages);
    const seen = [];
    await open({ handlers: (message) => seen.push(message) }).idle();
    expect(seen).toStrictEqual(messages);
  });

  it('lists and retries the failed message', async () => {
    const queue = (await restored()).open();
    const [failed, ...others] = await queue.failed();
    expect([failed, others]).toEqual([expect.objectContaining(failure), []]);
    expect(failed.error).toBeInstanceOf(RangeError);
    expect(failed.error).toMatchObject({ code: 42, stack: failure.error.stack });
    await queue.retryFailed();
    expect(await waiting(queue)).toContainEqual(failure.message);
  });

  it('is what is written today, so that consumers of the first release can read it', async () => {
    const { open, client } = await restored();
    const stored = async (key) => {
      const ids = await client.lrange(`${key}:wait`, 0, -1);
      return Promise.all(ids.map((id) => client.hmget(`${key}:${id}`, 'name', 'data')));
    };
    await open({ prefix: 'today' }).pushAll(messages.slice(0, -1));
    expect(await stored('today:format-1')).toEqual(await stored('bull:format-1'));
  });
});
