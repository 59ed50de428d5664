import type { Container } from '../containers/container.js';
import { Fifo } from '../containers/fifo.js';
import { Entry, type Extras, entryOf, extrasOf, type Item, NONE } from './entry.js';
import { assert } from './invariants.js';
import { LazyRankHeap } from './lazy-rank-heap.js';
import { createNode, type HeapNode, precedes } from './rank-heap.js';
import { WaitList } from './wait-list.js';

/**
 * The waiting messages, in order. The container stores them, and this class adds what a container
 * cannot do:
 *
 * - Skipping a message. An entry that reaches the front and cannot start is *parked*: it waits outside
 *   the container and keeps its rank. So does one that comes back for a retry. Once it can start, it
 *   competes with the container's first item.
 * - Removal from the middle. The entry stays in the container as a *tombstone*, and is skipped.
 *
 * In a FIFO, an item gets its rank when it leaves the container, so bare messages and entries can
 * be mixed. In another container, an entry gets its rank when it is added. Such a container holds
 * bare messages only while there is no entry to compare them with.
 */
export class Backlog<Message> {
  readonly container: Container<Item<Message>>;
  readonly isFifo: boolean;
  readonly isLowestFirst: boolean;
  /**
   * The counter from which each `order` comes. In a FIFO, the first item to leave gets 1, the second 2,
   * and so on. In another container, the entries get their numbers as they are added.
   */
  sequence = 0;
  /** `container.size`. A copy is faster to read, because containers come in many classes. */
  stored = 0;
  /**
   * The container again, if it is the default one or a ring. Calls through this field have their own
   * call sites, which stay fast however many other kinds of container the process uses.
   */
  readonly #ring: Container<Item<Message>> | undefined;
  readonly #isStack: boolean;
  readonly #capacity: number;
  readonly #parked = new LazyRankHeap<Entry<Message>>();
  /** The root of the wait lists. Every parked entry that is not held is in it, or in a list below it. */
  readonly #candidates = new WaitList();
  /** How many items in the container are entries, and how many of those are tombstones. */
  #entries = 0;
  #tombstones = 0;
  #mark = Infinity;
  #frontOrder = 0;

  constructor(container: Container<Item<Message>>) {
    this.container = container;
    this.isFifo = (container.serves ?? 'oldest') === 'oldest';
    this.isLowestFirst = (container as { order?: unknown }).order === 'lowest-first';
    this.#isStack = container.serves === 'newest';
    this.#capacity = container.capacity ?? Infinity;
    this.#ring =
      this.isFifo && (container.capacity || container instanceof Fifo) ? container : undefined;
  }

  // Plain messages.

  addBare(message: Message): void {
    // The container can be full while the queue has room: see `#store`.
    if (this.stored === this.#capacity || (this.isFifo === false && this.#hasEntries()))
      return this.add(message);
    if (this.#ring !== undefined) this.#ring.push(message);
    else this.container.push(message);
    this.stored++;
  }

  /** Whether the next item is in the container, which has only bare messages. */
  nextIsBare(): boolean {
    return this.#entries === 0 && this.stored > 0 && this.#candidates.size === 0;
  }

  /** Whether the next item is in the container, and is bare or an entry with no extras. */
  nextIsPlain(): boolean {
    if (this.#candidates.size > 0) return false;
    if (this.#entries === 0) return this.stored > 0;
    // Only `take` and `remove` sweep tombstones, so the last one would otherwise stay behind.
    if (this.#tombstones > 0) return false;
    const item = this.#peek();
    return !(item instanceof Entry) || item.extras === undefined;
  }

  /** Removes the container's first item. If that may be an entry, call `shift`, which counts it. */
  shiftBare(): Message {
    const ring = this.#ring;
    this.sequence++;
    this.stored--;
    return (ring !== undefined ? ring.shift() : this.container.shift()) as Message;
  }

  /** Removes the container's first item. */
  shift(): Item<Message> {
    const item: Item<Message> = this.shiftBare();
    if (item instanceof Entry) this.#entries--;
    return item;
  }

  // Adding.

  /** Adds an item at the back. If the container throws, the item was not added. */
  add(item: Item<Message>): void {
    if (this.isFifo) return this.#store(item);
    this.wrapAll();
    const entry = entryOf(item);
    extrasOf(entry).order = ++this.sequence;
    this.#store(entry);
  }

  /** Adds an entry ahead of all others. */
  addFirst(entry: Entry<Message>): void {
    if (!this.isFifo) this.wrapAll();
    extrasOf(entry).order = --this.#frontOrder;
    this.#park(entry);
  }

  /** Puts an entry back in the place that it had. `sequence` is the number with which it left. */
  addAgain(entry: Entry<Message>, sequence: number): void {
    if (!this.isFifo) this.wrapAll();
    const extras = extrasOf(entry);
    // A bare message that left a stack was its newest, so it goes back on top.
    extras.order ||= this.#isStack ? ++this.sequence : sequence;
    this.#park(entry);
  }

  /** Gives `next` the `order` of `old`, which leaves. */
  replace(old: Entry<Message>, next: Entry<Message>): void {
    const [from, to] = [extrasOf(old), extrasOf(next)];
    to.order = from.order;
    if (from.parkedNode || from.priority !== to.priority) {
      this.remove(old);
      this.#park(next);
    } else {
      to.placeholder = from.placeholder ?? old;
      extrasOf(to.placeholder).replacement = next;
    }
  }

  // Choosing.

  hold(entry: Entry<Message>): void {
    const extras = extrasOf(entry);
    extras.holds++;
    extras.listNode?.list?.remove(extras.listNode);
  }

  release(entry: Entry<Message>): void {
    const extras = extrasOf(entry);
    if (--extras.holds === 0 && extras.parkedNode) this.#addCandidate(entry);
  }

  /** The first item that is neither held nor in a closed wait list. It is not removed. */
  next(): Item<Message> | typeof NONE {
    return this.#earlier(this.#front(), this.#candidates.first as HeapNode<Entry<Message>>);
  }

  /** The first item in the order, even if it cannot start. It is not removed. */
  first(): Item<Message> | typeof NONE {
    return this.#earlier(this.#front(), this.#parked.first);
  }

  /** Makes the item that `next` has just returned wait in a plugin's list. */
  defer(item: Item<Message>, list: WaitList): void {
    if (!this.isFifo) this.wrapAll();
    const entry = item instanceof Entry && item.extras?.parkedNode ? item : this.#parkFront();
    this.#candidates.defer(entry.extras?.listNode as HeapNode, list);
  }

  /** Remembers where a FIFO ends now, counting `blocked` pushes that are not in it yet. */
  markEnd(blocked: number): void {
    this.#mark = this.isFifo ? this.sequence + this.stored + blocked : Infinity;
  }

  /** How many items can be taken, starting with what `next` has just returned, before the mark. */
  countBeforeMark(next: Item<Message>): number {
    return isParked(next) ? 1 : this.#mark - this.sequence;
  }

  // Removing.

  /** Removes the item that `next` or `first` has just returned. */
  take(item: Item<Message>): void {
    if (isParked(item)) this.#unpark(extrasOf(item));
    else this.#shiftRanked();
    if (this.#tombstones > 0) this.#sweep();
  }

  /** Removes what `next` or `first` has just returned, or any waiting entry that has extras. */
  remove(item: Item<Message>): void {
    const extras = item instanceof Entry ? item.extras : undefined;
    if (!extras || extras.parkedNode || item === current(this.#peek())) return this.take(item);
    extras.isTombstone = true;
    this.#tombstones++;
    this.#sweep();
  }

  /** This keeps a removal amortised O(1), and leaves no tombstone behind the last message. */
  #sweep(): void {
    if (this.#tombstones * 2 > this.stored + this.#parked.nodes.length)
      this.#rebuild(this.#listStored());
  }

  /** Removes the marked items. `items` is what `list` has just returned. */
  removeMarked(items: Item<Message>[], marks: boolean[]): void {
    const kept = items.filter((item, index) => !marks[index] && !isParked(item));
    for (const [index, item] of items.entries()) {
      if (marks[index] && isParked(item)) this.#unpark(extrasOf(item));
    }
    this.#rebuild(kept);
  }

  /** Lets the message of an ended entry be collected, although the container still has the entry. */
  forgetMessage(entry: Entry<Message>): void {
    const { replacement, isTombstone } = entry.extras ?? {};
    // A user's container may read a tombstone with `messageOf`.
    const isUnread = replacement || (isTombstone && this.container instanceof Fifo);
    if (isUnread) entry.message = undefined as Message;
  }

  // Editing. Each of these is O(n).

  /** Every waiting item, in order. */
  list(): Item<Message>[] {
    const parked = [...this.#parked.nodes].sort((a, b) => (precedes(a, b) ? 1 : -1));
    const items: Item<Message>[] = [];
    for (const item of [...this.#listStored(), NONE] as const) {
      while (this.#earlier(item, parked.at(-1)) !== item && parked.length > 0)
        items.push((parked.pop() as HeapNode<Entry<Message>>).value);
      if (item !== NONE) items.push(item);
    }
    return items;
  }

  /** Gives each bare message an entry. */
  wrapAll(): void {
    if (this.#entries < this.stored) this.#rebuild(this.#listStored().map((m) => entryOf(m)));
  }

  /** Puts the items of a FIFO in this order. */
  reorder(items: Item<Message>[]): void {
    // Parked entries at the front keep their ranks, so that a retry still finds its place among them.
    let kept = 0;
    for (let last: HeapNode | undefined; kept < items.length; kept++) {
      const item = items[kept];
      const node = isParked(item) ? item.extras?.parkedNode : undefined;
      if (!node || (last && precedes(node, last))) break;
      last = node;
    }
    const rest = items.slice(kept);
    for (const item of rest) if (isParked(item)) this.#unpark(extrasOf(item));
    this.#rebuild(rest);
    this.#mark = Infinity;
  }

  /** Changes the priority of these entries. They keep their `order`. */
  setPriority(entries: Entry<Message>[], priority: number): void {
    for (const entry of entries) {
      const extras = extrasOf(entry);
      extras.priority = priority;
      if (!extras.parkedNode) continue;
      this.#unpark(extras);
      this.#park(entry);
    }
    const stored = this.#listStored() as Entry<Message>[];
    this.#rebuild(stored.sort((a, b) => extrasOf(a).order - extrasOf(b).order));
  }

  checkInvariants(size: number): void {
    const entries = [...this.container].filter((item) => item instanceof Entry);
    const items = this.list();
    assert(this.stored === this.container.size, 'the copy of the size is right');
    assert(entries.length === this.#entries, 'the count of entries is right');
    assert(this.#listStored().length + this.#tombstones === this.stored, 'tombstones add up');
    assert(this.#tombstones === 0 || size > 0, 'no tombstone is left over');
    assert(items.length === size, 'the backlog has every waiting message');
    const isMixed = this.#hasEntries() && entries.length < this.stored;
    assert(this.isFifo || !isMixed, 'only a FIFO mixes bare messages and entries');
    for (const item of items) {
      if (!(item instanceof Entry)) continue;
      const { holds = 0, parkedNode, listNode } = item.extras ?? {};
      assert(item.state === 'waiting' && holds >= 0, 'each entry in the backlog is waiting');
      assert(
        !parkedNode || !listNode?.list === holds > 0,
        'a parked entry is held or in a wait list',
      );
    }
  }

  #peek(): Item<Message> {
    return (this.#ring !== undefined ? this.#ring.peek() : this.container.peek()) as Item<Message>;
  }

  #hasEntries(): boolean {
    return this.#entries + this.#parked.nodes.length > 0;
  }

  /** A new heap node that has the entry's rank. */
  #nodeFor(entry: Entry<Message>): HeapNode<Entry<Message>> {
    const { priority, order } = extrasOf(entry);
    if (order < 0) return createNode(entry, -Infinity, order);
    // Not `-priority`, which turns 0 into -0, a number that V8 must allocate.
    const level = this.isLowestFirst ? priority : 0 - priority;
    return createNode(entry, level, this.#isStack ? -order : order);
  }

  #store(item: Item<Message>): void {
    if (this.stored === this.#capacity) {
      // Either tombstones fill the container, or retries have taken the queue past its `maxSize`.
      if (this.isFifo || this.#tombstones === 0) this.#parkFront();
      else this.#rebuild(this.#listStored());
    }
    const isEntry = item instanceof Entry;
    const priority = (isEntry && item.extras?.priority) || 0;
    if (this.#ring !== undefined) this.#ring.push(item, priority);
    else this.container.push(item, priority);
    this.stored++;
    if (isEntry) this.#entries++;
  }

  /** The container's first item, after parking those that are held and dropping tombstones. */
  #front(): Item<Message> | typeof NONE {
    while (this.stored > 0) {
      const item = current(this.#peek());
      const extras = item instanceof Entry ? item.extras : undefined;
      if (!extras || (extras.holds === 0 && !extras.isTombstone)) return item;
      this.#parkFront();
    }
    return NONE;
  }

  /** Whichever comes first: an item of the container, or a parked entry. */
  #earlier(
    item: Item<Message> | typeof NONE,
    parked: HeapNode<Entry<Message>> | undefined,
  ): Item<Message> | typeof NONE {
    if (!parked) return item;
    if (item === NONE) return parked.value;
    // In a FIFO, everything in the container is newer than everything parked.
    const rank = this.isFifo ? NEWEST : this.#nodeFor(item as Entry<Message>);
    return precedes(parked, rank) ? parked.value : item;
  }

  #shiftRanked(): Item<Message> {
    const item = current(this.shift());
    const extras = item instanceof Entry ? item.extras : undefined;
    if (extras?.placeholder) extras.placeholder = undefined;
    if (extras && this.isFifo) extras.order = this.sequence;
    return item;
  }

  /** Parks the container's first item, or drops it if it is a tombstone. */
  #parkFront(): Entry<Message> {
    const entry = entryOf(this.#shiftRanked());
    const extras = extrasOf(entry);
    extras.order ||= this.sequence;
    if (extras.isTombstone) this.#tombstones--;
    else this.#park(entry);
    return entry;
  }

  #park(entry: Entry<Message>): void {
    const extras = extrasOf(entry);
    extras.parkedNode = this.#nodeFor(entry);
    this.#parked.add(extras.parkedNode);
    if (extras.holds === 0) this.#addCandidate(entry);
  }

  #addCandidate(entry: Entry<Message>): void {
    const node = this.#nodeFor(entry);
    extrasOf(entry).listNode = node;
    this.#candidates.add(node);
  }

  #unpark(extras: Extras<Message>): void {
    this.#parked.remove(extras.parkedNode as HeapNode<Entry<Message>>);
    extras.listNode?.list?.remove(extras.listNode);
    extras.parkedNode = undefined;
  }

  /** The items in the container, in order, without tombstones. */
  #listStored(): Item<Message>[] {
    const items = Array.from(this.container, current);
    return items.filter((item) => !(item instanceof Entry && item.extras?.isTombstone));
  }

  /** Refills the container with these items, which are in the order of service. */
  #rebuild(items: Item<Message>[]): void {
    this.container.clear();
    this.stored = this.#entries = this.#tombstones = 0;
    if (this.#isStack) items.reverse();
    for (const item of items) {
      if (item instanceof Entry && item.extras?.placeholder) item.extras.placeholder = undefined;
      if (item instanceof Entry && !this.isFifo) extrasOf(item).order ||= ++this.sequence;
      this.#store(item);
    }
  }
}

const NEWEST = /* @__PURE__ */ createNode(undefined, 0, Infinity);

/** What an item of the container stands for: its replacement, or else itself. */
function current<T>(item: T): T {
  return item instanceof Entry ? ((item.extras?.replacement as T) ?? item) : item;
}

function isParked<Message>(item: Item<Message> | undefined): item is Entry<Message> {
  return item instanceof Entry && item.extras?.parkedNode !== undefined;
}

/** Whether a waiting entry is in a wait list that a plugin has answered for it. */
export function isInWaitList<Message>(entry: Entry<Message>): boolean {
  return entry.extras?.listNode?.list?.isRoot === false;
}
