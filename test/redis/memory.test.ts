import { expect, it } from 'vitest';
import { openTelemetry } from '../../src/otel/index.js';
import { describeWith } from '../support/programs.js';
import { gate, survivors } from '../support/tools.js';
import { sharedRedis } from './support.js';

describeWith('redis-server', 'a handler that polls with context.push', () => {
  const place = sharedRedis();

  it.each([
    ['no options', {}, false],
    ['retry and maxSize', { retry: { attempts: 2 }, maxSize: 1 }, false],
    ['an observer and telemetry', { telemetry: openTelemetry({ name: 'poll' }) }, true],
  ])('keeps no earlier message alive, with %s', async (_, options, observed) => {
    const earlier = [];
    const [reachedLast, finished] = [gate(), gate()];
    async function handlers(message, context) {
      if (message.round === 30) return reachedLast.open() ?? finished.promise;
      const next = { round: message.round + 1 };
      earlier.push(new WeakRef(message), new WeakRef(next));
      await context.push(next, { delay: 1, signal: context.signal });
    }
    const queue = place().open({ handlers, ...options });
    if (observed) queue.observe(() => {});
    await queue.push({ round: 0 });
    await reachedLast.promise;
    const alive = await survivors(earlier);
    finished.open();
    // A few can stay reachable for a while, such as the job just before. A chain would keep all 60.
    expect(earlier).toHaveLength(60);
    expect(alive).toBeLessThan(6);
  });
});
