import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Fifo } from '../../src/containers/fifo.js';
import { range } from '../support/tools.js';

it('agrees with an array, across the edges of its blocks', () => {
  const steps = fc.array(
    fc.oneof(
      fc.integer({ min: -40, max: 40 }),
      fc.integer({ min: -6000, max: 6000 }),
      fc.constant('clear'),
    ),
  );
  const property = fc.property(steps, (all) => {
    const fifo = new Fifo();
    let plain = [];
    let next = 0;
    for (const step of all) {
      if (step === 'clear') {
        fifo.clear();
        plain = [];
      } else if (step > 0) {
        for (const _ of range(step)) fifo.push(plain[plain.push(next++) - 1]);
      } else {
        const gone = plain.splice(0, -step);
        expect(gone.map(() => fifo.shift()).join()).toBe(gone.join());
      }
      expect([fifo.size, fifo.peek(), [...fifo].join()]).toEqual([
        plain.length,
        plain[0],
        plain.join(),
      ]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 100 });
});
