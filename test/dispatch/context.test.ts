import { describe, expect, it } from 'vitest';
import { withBatch } from '../../src/index.js';
import { ThreadQueue } from '../../src/threads/index.js';
import { serve } from '../../src/worker/index.js';
import { rig } from '../queue/rig.js';
import { survivors } from '../support/tools.js';

describe('a context', () => {
  it.each(['push', 'submit'])(
    'rejects a %s with null options, and does not throw',
    async (name) => {
      const { queue } = rig((_, context) => [context[name]('child', null).catch((error) => error)]);
      const [refusal] = await queue.submit('parent');
      expect((await refusal).message).toMatch(/options.*null/);
      expect(queue.stats().accepted).toBe(1);
    },
  );

  it('refuses tryPush in a ThreadQueue, and names context.push', async () => {
    const worker = serve({ number: (n, context) => context.tryPush(n) });
    const queue = new ThreadQueue(worker, { inline: true });
    await expect(queue.submit(1)).rejects.toThrow('Use context.push');
    await queue.close();
  });

  it('is not kept alive by a waiting message from its tryPush', async () => {
    const { queue } = rig((_, { tryPush, signal }) => {
      tryPush('child', { delay: 10 });
      return new WeakRef(signal);
    });
    expect(await survivors([await queue.submit('parent')])).toBe(0);
    expect(queue.size).toBe(1);
  });

  it('frees no worker when it joins a batch after its handler has returned', async () => {
    const batched = withBatch((numbers) => numbers.map((n) => n * 2), { size: 2, within: 10 });
    const { queue, pass } = rig((_, context) => context);
    const result = batched(21, await queue.submit('first'));
    await pass(0);
    expect(queue.running).toBe(0);
    await pass(10);
    expect([await result, queue.running]).toEqual([42, 0]);
  });
});
