import type { Compare } from '../buffer/holding.js';
import type { Place } from '../common/envelope.js';
import { Deque } from '../containers/deque.js';
import { Heap } from '../containers/heap.js';

/**
 * Places, best first. Most come in order, and cost O(1) in a plain line. The rest go in a heap.
 * A place is never removed: it is emptied, and skipped when it comes first.
 */
export class Ranking<Message> {
  readonly #inOrder = new Deque<Place<Message>>();
  readonly #others: Heap<Place<Message>>;
  readonly #compare: Compare;
  #last: Place<Message> | undefined;

  constructor(compare: Compare) {
    this.#compare = compare;
    this.#others = new Heap<Place<Message>>(compare);
  }

  add(place: Place<Message>): void {
    if (this.#inOrder.size > 0 && this.#compare(place, this.#last as Place<Message>) < 0) {
      this.#others.push(place);
    } else {
      this.#inOrder.push(place);
      this.#last = place;
    }
  }

  first(): Place<Message> | undefined {
    for (;;) {
      const next = this.#inOrder.peek();
      const other = this.#others.items[0];
      const first = other && (!next || this.#compare(other, next) < 0) ? other : next;
      if (!first || first.envelope) return first;
      (first === next ? this.#inOrder : this.#others).shift();
    }
  }
}
