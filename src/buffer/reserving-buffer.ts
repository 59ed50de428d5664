import { type Item, wrap } from '../common/envelope.js';
import { BoundedBuffer } from './bounded-buffer.js';

/** A buffer whose messages can be taken and yet come back: leases, and those sent ahead to threads. */
export class ReservingBuffer<Message> extends BoundedBuffer<Message> {
  /** Takes what `next` has just given. It keeps its room until `free` or `putBack`. */
  reserve(item: Item<Message>): Item<Message> {
    this.holding.remove(item);
    this.reserved++;
    return item;
  }

  free(): void {
    this.reserved--;
    this.size--;
    this.admit();
  }

  /** Makes a reserved message the next one served. */
  putBack(item: Item<Message>): void {
    this.reserved--;
    this.holding.setAside(wrap(item), true);
  }
}
