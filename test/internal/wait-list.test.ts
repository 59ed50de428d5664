import fc from 'fast-check';
import { expect, it } from 'vitest';
import { createNode } from '../../src/core/rank-heap.js';
import { WaitList } from '../../src/core/wait-list.js';

it('has at its root the best node of all open lists, however nodes come and go', () => {
  const step = fc.record({
    action: fc.constantFrom('add', 'add', 'add', 'remove', 'close', 'open', 'turn'),
    list: fc.nat(2),
    level: fc.nat(2),
    pick: fc.nat(),
  });
  const property = fc.property(fc.array(step, { maxLength: 200, size: 'max' }), (steps) => {
    const root = new WaitList();
    const parent = new WaitList(root);
    const lists = [new WaitList(root), new WaitList(parent), new WaitList(parent)];
    const models = lists.map(() => ({ nodes: [], isOpen: true, turn: 0 }));
    const byRank = (a, b) => a.level - b.level || a.order - b.order;
    for (const [order, { action, list, level, pick }] of steps.entries()) {
      const model = models[list];
      const [firstBefore] = model.nodes;
      if (action === 'add') {
        const node = createNode(order, level, order);
        lists[list].add(node);
        model.nodes = [...model.nodes, node].sort(byRank);
      } else if (action === 'remove' && firstBefore) {
        lists[list].remove(model.nodes.splice(pick % model.nodes.length, 1)[0]);
      } else if (action === 'close' && firstBefore) {
        root.defer(firstBefore, lists[list]);
        model.isOpen = false;
      } else if (action === 'turn') {
        model.turn = order + 1;
        lists[list].setTurn(model.turn);
      } else if (action === 'open') {
        lists[list].open();
      }
      if (action === 'open' || model.nodes[0] !== firstBefore) model.isOpen = true;

      const [best] = models
        .filter(({ isOpen, nodes }) => isOpen && nodes.length > 0)
        .map(({ nodes: [{ level, order }], turn }) => ({ level, turn, order }))
        .sort((a, b) => a.level - b.level || a.turn - b.turn || a.order - b.order);
      expect(root.first?.value).toBe(best?.order);
    }
  });
  fc.assert(property, { seed: 5, numRuns: 100 });
});
