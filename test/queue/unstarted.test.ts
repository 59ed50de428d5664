import { expect, it } from 'vitest';
import { ThreadQueue } from '../../src/threads/index.js';
import { serve } from '../../src/worker/index.js';
import { turn } from '../support/tools.js';

it('reports the messages that an aborted map took from a generator and never ran', async () => {
  const lost = [];
  const queue = new ThreadQueue(serve({ number: (n) => n }), {
    inline: true,
    onError: (_, message) => lost.push(message),
  });
  queue.pause();
  function* source() {
    yield 7;
  }
  const controller = new AbortController();
  const results = queue.map(source(), { signal: controller.signal });
  await turn();
  controller.abort();
  await expect(results).rejects.toBe(controller.signal.reason);
  await queue.close();
  expect(lost).toEqual([7]);
});
