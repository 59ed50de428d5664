import { inspect } from 'node:util';
import { expect, it } from 'vitest';
import { ManualClock } from '../../src/index.js';

it('prints the time and the number of pending timers', () => {
  const clock = new ManualClock();
  expect(inspect(clock)).toBe('ManualClock { now: 0, timers: 0 }');
  const [cancel] = [20, 5, 30].map((ms) => clock.after(ms, () => {}));
  clock.every(4, () => {});
  cancel();
  clock.advance(10);
  expect(inspect(clock)).toBe('ManualClock { now: 10, timers: 2 }');
});

it('has a tag, so that Vue does not wrap it in a proxy', () => {
  expect(String(new ManualClock())).toBe('[object ManualClock]');
});
