import { expect, it } from 'vitest';
import { track, until } from '../support/tools.js';
import { setUp, shared } from '../threads/fixtures/set-up.js';

it('lets a synchronous loop in a batch on a thread see an abort', async () => {
  const { queue } = setUp({}, new URL('./fixtures/batch-loop.js', import.meta.url));
  const [flags, controller] = [shared(2), new AbortController()];
  track(queue.submit({ type: 'loop', flags }, { signal: controller.signal }));
  await until(() => Atomics.load(flags, 0));
  controller.abort();
  await queue.idle();
  expect(flags[1]).toBe(1);
});
