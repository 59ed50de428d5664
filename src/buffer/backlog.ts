import { Envelope, type Item, wrap } from '../common/envelope.js';
import { Chain } from '../containers/chain.js';
import type { Container, Serves } from '../containers/container.js';
import { Heap } from '../containers/heap.js';

/**
 * The waiting messages. With bare messages alone it is just the container. Envelopes add two
 * things that the container contract lacks:
 *
 * - Removal from the middle. The envelope stays behind as a tombstone, and is skipped.
 * - Passing over a held message. It is set aside when it reaches the front, and competes with the
 *   container's next item once it is released.
 */
export class Backlog<Message> {
  /** How many messages wait. Tombstones do not count. */
  size = 0;
  readonly serves: Serves;
  readonly capacity: number;
  readonly #container: Container<Item<Message>>;
  /** The container's order, for two envelopes that are not both inside it. */
  readonly #compare: (a: Envelope<Message>, b: Envelope<Message>) => number;
  /** Invariant: each of these comes before every bare message in the container. */
  readonly #aside = new Chain<Envelope<Message>>();
  /** Those set aside that may start, and some stale entries that `ready` skips. */
  readonly #released: Heap<Envelope<Message>>;
  /** In the container or aside, tombstones included. At 0, nothing needs a second look. */
  #envelopes = 0;
  #tombstones = 0;
  #added = 0;
  #unsorted = false;

  constructor(container: Container<Item<Message>> & { order?: unknown }) {
    this.#container = container;
    this.serves = container.serves ?? 'oldest';
    this.capacity = container.capacity ?? Infinity;
    const byPriority = container.order === 'lowest-first' ? 1 : -1;
    const byAge = this.serves === 'newest' ? -1 : 1;
    this.#compare = (a, b) =>
      a.order < 0 || b.order < 0
        ? a.order - b.order
        : (a.priority - b.priority) * byPriority || (a.order - b.order) * byAge;
    this.#released = new Heap(this.#compare);
  }

  /** The hot path. It spares a bare message the `instanceof` in `add`. */
  addBare(message: Message): void {
    if (this.#envelopes === 0) {
      this.#container.push(message);
      this.size++;
    } else {
      this.add(message);
    }
  }

  add(item: Item<Message>): void {
    if (this.#tombstones > 0 && this.#container.size >= this.capacity) {
      this.ready();
      if (this.#container.size >= this.capacity) this.refill(this.list());
    }
    if (item instanceof Envelope || (this.#aside.size > 0 && this.serves !== 'oldest')) {
      const envelope = wrap(item);
      this.#container.push(envelope, envelope.priority);
      envelope.stage = 'waiting';
      envelope.order = ++this.#added;
      this.#envelopes++;
    } else {
      this.#container.push(item);
    }
    this.size++;
  }

  /** Makes this the next message served, whatever the container. */
  addFirst(item: Item<Message>): void {
    const envelope = wrap(item);
    envelope.stage = 'waiting';
    envelope.order = -++this.#added;
    envelope.link = this.#aside.add(envelope, this.#aside.first);
    this.#envelopes++;
    this.size++;
    this.release(envelope);
  }

  /** Call when an envelope's holds have changed. */
  release(envelope: Envelope<Message>): void {
    if (isReleased(envelope)) this.#released.push(envelope);
  }

  /** Whether some message may start. */
  ready(): boolean {
    return this.#envelopes === 0 ? this.size > 0 : this.#skipHeld();
  }

  /** Whether some message waits, and all are bare. */
  hasBare(): boolean {
    return this.#envelopes === 0 && this.size > 0;
  }

  /** The hot path. Call it right after `hasBare` has said yes. */
  takeBare(): Message {
    this.size--;
    return this.#container.shift() as Message;
  }

  /** Removes the next message that may start. Call it right after `ready` has said yes. */
  take(): Item<Message> {
    return this.#envelopes === 0 ? this.takeBare() : this.#takeNext();
  }

  /** The first message in the container's order, held or not. There must be one. */
  first(): Item<Message> {
    this.ready();
    this.#sortAside();
    const aside = this.#aside.first?.value;
    const next = this.#container.peek() as Item<Message>;
    return aside && this.#precedes(aside, next) ? aside : next;
  }

  /** Removes any envelope, or the bare message that `first` has just returned. */
  remove(item: Item<Message>): void {
    this.size--;
    if (!(item instanceof Envelope)) {
      this.#container.shift();
    } else {
      item.stage = 'gone';
      if (item.link) this.#bringBack(item);
      else this.#tombstones++;
    }
    if (this.#tombstones > this.size) this.refill(this.list());
  }

  /** Every waiting message, in the container's order. */
  list(): Item<Message>[] {
    this.#sortAside();
    const aside = [...this.#aside];
    const items: Item<Message>[] = [];
    let index = 0;
    for (const item of this.#container) {
      if (item instanceof Envelope && item.stage === 'gone') continue;
      for (let next = aside[index]; next && this.#precedes(next, item); next = aside[++index]) {
        items.push(next);
      }
      items.push(item);
    }
    return items.concat(aside.slice(index));
  }

  /** Starts afresh with these messages, given in the order of service. */
  refill(items: Item<Message>[]): void {
    while (this.#aside.first) this.#bringBack(this.#aside.first.value);
    this.#container.clear();
    this.size = this.#envelopes = this.#tombstones = 0;
    const putFirst: Item<Message>[] = [];
    const pushed: Item<Message>[] = [];
    for (const item of items) {
      // Pushing again would cost a message that was put first its place, except in a FIFO.
      const wasFirst = this.serves !== 'oldest' && item instanceof Envelope && item.order < 0;
      // What comes back from a dead thread may be more than the container can hold.
      const extra = items.length - putFirst.length > this.capacity;
      (wasFirst || extra ? putFirst : pushed).push(item);
    }
    for (const item of this.serves === 'newest' ? pushed.reverse() : pushed) this.add(item);
    for (const item of putFirst.reverse()) this.addFirst(item);
  }

  #skipHeld(): boolean {
    const container = this.#container;
    for (let item = container.peek(); item instanceof Envelope; item = container.peek()) {
      if (item.stage === 'gone') {
        this.#tombstones--;
        this.#envelopes--;
      } else if (item.holds > 0) {
        // A FIFO sets messages aside in order. Other containers take in new ones ahead of them.
        const last = this.#aside.last?.value;
        if (last && this.#compare(item, last) < 0) this.#unsorted = true;
        item.link = this.#aside.add(item);
      } else {
        break;
      }
      container.shift();
    }
    const released = this.#released;
    while (released.items[0] && !isReleased(released.items[0])) released.shift();
    return container.size + released.items.length > 0;
  }

  #takeNext(): Item<Message> {
    const released = this.#released.items[0];
    let item: Item<Message>;
    this.size--;
    if (released && this.#precedes(released, this.#container.peek() as Item<Message>)) {
      this.#released.shift();
      this.#bringBack(released);
      item = released;
    } else {
      item = this.#container.shift() as Item<Message>;
      if (item instanceof Envelope) this.#envelopes--;
    }
    if (item instanceof Envelope) item.stage = 'taken';
    // The last message may leave tombstones behind it, and an idle queue must hold nothing.
    if (this.size === 0 && this.#tombstones > 0) this.refill([]);
    return item;
  }

  #sortAside(): void {
    if (!this.#unsorted) return;
    this.#unsorted = false;
    for (const envelope of [...this.#aside].sort(this.#compare)) {
      this.#aside.shift();
      envelope.link = this.#aside.add(envelope);
    }
  }

  #precedes(aside: Envelope<Message>, item: Item<Message>): boolean {
    return !(item instanceof Envelope) || this.#compare(aside, item) < 0;
  }

  #bringBack(envelope: Envelope<Message>): void {
    if (envelope.link) this.#aside.remove(envelope.link);
    envelope.link = undefined;
    this.#envelopes--;
    if (this.#aside.size === 0) this.#released.items = [];
  }
}

function isReleased<Message>(envelope: Envelope<Message>): boolean {
  return envelope.link !== undefined && envelope.holds === 0;
}
