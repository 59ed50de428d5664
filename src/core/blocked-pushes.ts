import { Chain, type Link } from '../containers/chain.js';
import { type Entry, extrasOf } from './entry.js';
import type { Plugins } from './plugins.js';
import { createNode, type HeapNode } from './rank-heap.js';
import { WaitList } from './wait-list.js';

/**
 * The pushes that wait for room, oldest first. If a plugin limits the room of some messages, they are
 * in wait lists too, so that a push which only that plugin refuses holds up no other.
 */
export class BlockedPushes<Message> {
  readonly #plugins: Plugins<Message>;
  readonly #all = new Chain<Entry<Message>>();
  readonly #candidates = new WaitList();
  #sequence = 0;
  size = 0;

  constructor(plugins: Plugins<Message>) {
    this.#plugins = plugins;
  }

  /** Adds an entry at the back, or in the place of one that is about to be removed. */
  add(entry: Entry<Message>, replaced?: Entry<Message>): void {
    const extras = extrasOf(entry);
    extras.blockedLink = this.#all.add(entry, replaced?.extras?.blockedLink);
    this.size++;
    if (!this.#plugins.roomLimiter) return;
    extras.blockedNode = createNode(
      entry,
      0,
      replaced?.extras?.blockedNode?.order ?? ++this.#sequence,
    );
    this.#candidates.add(extras.blockedNode);
  }

  remove(entry: Entry<Message>): Entry<Message> {
    const extras = extrasOf(entry);
    this.#all.remove(extras.blockedLink as Link<Entry<Message>>);
    extras.blockedLink = undefined;
    extras.blockedNode?.list?.remove(extras.blockedNode);
    this.size--;
    return entry;
  }

  /** The oldest push that needs only the queue's own room. It is not removed. */
  next(): Entry<Message> | undefined {
    const limiter = this.#plugins.roomLimiter;
    if (!limiter) return this.#all.first?.value;
    for (let node = this.#candidates.first; node; node = this.#candidates.first) {
      const entry = node.value as Entry<Message>;
      const shortage = limiter.findShortage?.(entry);
      if (!shortage) return entry;
      this.#candidates.defer(entry.extras?.blockedNode as HeapNode, shortage.waitList);
    }
    return undefined;
  }

  [Symbol.iterator](): Iterator<Entry<Message>> {
    return this.#all[Symbol.iterator]();
  }
}
