import { expect, it } from 'vitest';
import { ManualClock } from '../../src/index.js';
import { survivors } from '../support/tools.js';

it.each([
  ['after', 'is cancelled', (_, cancel) => cancel()],
  ['after', 'has fired', (clock) => clock.advance(5)],
  ['every', 'is cancelled', (clock, cancel) => [clock.advance(5), cancel()]],
])(
  'releases the function of %s once it %s, while the caller keeps cancel',
  async (name, _, end) => {
    const clock = new ManualClock();
    function start() {
      const fn = () => {};
      return { cancel: clock[name](5, fn), ref: new WeakRef(fn) };
    }
    const { cancel, ref } = start();
    expect(await survivors([ref])).toBe(1);
    end(clock, cancel);
    expect(await survivors([ref])).toBe(0);
    cancel();
  },
);
