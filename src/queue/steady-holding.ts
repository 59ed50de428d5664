import { Holding } from '../buffer/holding.js';
import { Envelope, type Item } from '../common/envelope.js';

/**
 * A holding whose messages keep their ages through a refill, which otherwise numbers them anew. A
 * message that ran meanwhile still has its old age, and needs the others' to find its place again.
 */
export class SteadyHolding<Message> extends Holding<Message> {
  /** Whether the container is a FIFO, where an age counts only once its message is aside. */
  readonly #fifo: boolean;

  constructor(container: ConstructorParameters<typeof Holding<Message>>[0]) {
    super(container);
    this.#fifo = (container.serves ?? 'oldest') === 'oldest';
  }

  override refill(items: Item<Message>[]): void {
    if (this.#fifo) {
      const aside = leadingAside(items);
      super.refill(items.slice(aside.length));
      for (const envelope of aside) this.setAside(envelope);
      return;
    }
    const aged = items.filter((item) => item instanceof Envelope && item.order > 0);
    const envelopes = aged as Envelope<Message>[];
    const ages = envelopes.map(({ order }) => order);
    super.refill(items);
    for (const [index, envelope] of envelopes.entries()) {
      envelope.order = ages[index] as number;
      // A container that is full has set some aside. Their order among themselves stays.
      if (envelope.place) Object.assign(envelope.place, { order: envelope.order });
    }
  }
}

/** The messages at the front that are aside, as far as a sort has left them in order. */
function leadingAside<Message>(items: Item<Message>[]): Envelope<Message>[] {
  const aside: Envelope<Message>[] = [];
  for (const item of items) {
    if (!(item instanceof Envelope && item.place)) break;
    if (item.order < (aside.at(-1)?.order ?? -Infinity)) break;
    aside.push(item);
  }
  return aside;
}
