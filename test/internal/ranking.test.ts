import fc from 'fast-check';
import { expect, it } from 'vitest';
import { Ranking } from '../../src/queue/ranking.js';

it('gives the best place that is not empty, however they come and go', () => {
  const steps = fc.array(fc.record({ priority: fc.nat(5), leaves: fc.option(fc.nat()) }), {
    size: 'medium',
  });
  const compare = (a, b) => b.priority - a.priority || a.order - b.order;
  const property = fc.property(steps, (all) => {
    const ranking = new Ranking(compare);
    const places = [];
    for (const [order, { priority, leaves }] of all.entries()) {
      places.push({ envelope: {}, order, priority });
      ranking.add(places[order]);
      if (leaves !== null) places[leaves % places.length].envelope = undefined;
      expect(ranking.first()).toBe(places.filter((place) => place.envelope).sort(compare)[0]);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 50 });
});
