import fc from 'fast-check';
import { expect, it, vi } from 'vitest';
import { ManualClock } from '../../src/index.js';
import { range } from '../support/tools.js';

it('fires in order of time and then of creation, whatever is cancelled', () => {
  const timer = fc.record({ delay: fc.nat(40), isCancelled: fc.boolean() });
  const firesInOrder = (timers) => {
    const [clock, fired] = [new ManualClock(), []];
    const cancels = timers.map((each) => clock.after(each.delay / 4, () => fired.push(each)));
    for (const [index, { isCancelled }] of timers.entries()) if (isCancelled) cancels[index]();
    clock.advance(10);
    const kept = timers.filter((each) => !each.isCancelled).sort((a, b) => a.delay - b.delay);
    expect(fired.map((each) => each.index)).toEqual(kept.map((each) => each.index));
  };
  const lists = fc
    .array(timer, { maxLength: 3000, size: 'max' })
    .map((timers) => timers.map((each, index) => ({ ...each, index })));
  fc.assert(fc.property(lists, firesInOrder), { seed: 7, numRuns: 20 });
});

it.each([0, 1e-300])('throws when a timer keeps setting itself after %d ms', (delay) => {
  const [clock, later] = [new ManualClock(), vi.fn()];
  let cancel;
  let calls = 0;
  const again = () => {
    // Without this bound, a clock that had no limit would hang the test.
    if (++calls < 2e6) cancel = clock.after(delay, again);
  };
  clock.after(5, again);
  clock.after(6, later);
  expect(() => clock.advance(10)).toThrow(/cannot pass 5 ms.*a delay above 0/);
  cancel();
  clock.advance(5);
  expect([clock.now(), later.mock.calls.length]).toEqual([10, 1]);
});

it('fires any number of timers with no delay, if the time moves between them', () => {
  const clock = new ManualClock();
  let calls = 0;
  const count = () => calls++;
  clock.every(1, () => range(1000).map(() => clock.after(0, count)));
  clock.advance(1100);
  expect(calls).toBe(1_100_000);
});
