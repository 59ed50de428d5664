import { checkCount } from '../common/check.js';
import type { QueueClosedError } from '../common/errors.js';
import { guard, type OnError, reporter } from '../common/failures.js';
import { type Abortable, throwIfAborted } from '../common/signal.js';
import { type Clock, clockOf } from '../common/timer.js';
import type { Container } from '../containers/container.js';
import { Fifo } from '../containers/fifo.js';
import type { DropReason } from '../types/options.js';
import { Admission } from './admission.js';
import { Backlog } from './backlog.js';
import { BlockedPushes } from './blocked-pushes.js';
import { Delays } from './delays.js';
import { attemptOf, Entry, entryOf, extrasOf, type Item, NONE } from './entry.js';
import { assert } from './invariants.js';
import { type BufferOptions, checkBufferOptions } from './options.js';
import { Pacer } from './pacer.js';
import type { EndReason, Outcome, Plugin, PluginHost, Retry } from './plugin.js';
import { Plugins } from './plugins.js';
import { closedError, Discarded } from './refusals.js';

/** Used in place of `Infinity` on the hot path, because V8 allocates numbers that are not small integers. */
export const NO_LIMIT = 2 ** 30 - 1;

/** Whatever takes messages out of a buffer: a dispatcher, or a `BlockingQueue`. */
export interface Consumer<Message> {
  /** Throws for a message that it cannot handle. `sequence` is the number it will probably leave with. */
  verify(message: Message, sequence: number): void;
  /** A message may be ready. No user code may run inside this call. */
  wake(): void;
  /** Puts back the messages that it has leased and not started. Called whenever the buffer is locked. */
  recall?(): void;
}

/**
 * The room in a queue. It counts the messages that wait, gives them to its consumer, and ends them.
 *
 * - Whatever frees room ends with `admit`, so that a later push cannot take the room first.
 * - `onDrop` is called last in any step, so that it may call back into the queue.
 *
 * Flags on the hot path are compared with `false`: V8 needs one test for that, and six for truthiness.
 */
export class QueueBuffer<Message> implements PluginHost<Message> {
  readonly plugins = new Plugins<Message>();
  readonly admission: Admission<Message>;
  readonly backlog: Backlog<Message>;
  readonly delays = new Delays<Message>(this);
  readonly pacer = new Pacer();
  readonly blocked = new BlockedPushes(this.plugins);
  /** The calls, such as `pushAll`, that are reading a source. `abort` ends them. */
  readonly reading = new Set<Abortable>();
  readonly report: OnError<Message>;
  readonly clock: Clock;
  readonly #consumer: Consumer<Message>;
  readonly #onDrop: BufferOptions<Message>['onDrop'];
  maxSize = 0;
  /** `maxSize`, or 0 while pushes must take the general path. */
  #fastRoom = 0;
  /** How many messages take up room: the waiting and the leased. */
  size = 0;
  leased = 0;
  locks = 0;
  accepted = 0;
  dropped = 0;
  peakSize = 0;
  closed = false;
  /** After `abort`, the error that ends a call which reads a source. */
  aborted: QueueClosedError | undefined;

  constructor(consumer: Consumer<Message>, options: BufferOptions<Message>) {
    const container: Container = options.container === undefined ? new Fifo() : options.container;
    checkBufferOptions(container, options);
    const { maxSize = container.capacity ?? Infinity } = options;
    this.#consumer = consumer;
    this.admission = new Admission(this, options.overflow ?? 'block');
    this.#onDrop = options.onDrop;
    this.report = reporter(options.onError);
    this.clock = clockOf(options);
    // Items are opaque to a container, so it holds ours whatever type it was declared with.
    this.backlog = new Backlog(container as Container<Item<Message>>);
    this.resize(maxSize);
  }

  resize(maxSize: number): void {
    this.maxSize = checkCount('maxSize', maxSize, 1, this.backlog.container.capacity);
    this.#updateFastRoom();
    this.admit();
  }

  resetStats(): void {
    this.accepted = this.dropped = 0;
    this.peakSize = this.size;
  }

  // Adding. `Admission` decides which of these steps a push takes.

  verify(message: Message): void {
    this.#consumer.verify(message, this.backlog.sequence + this.backlog.stored + 1);
  }

  /**
   * The fast path of a push with no options, or of such a `submit`, which brings its `entry`. It returns
   * false if the call needs the general path. If it throws, nothing has changed.
   */
  tryAcceptPlain(message: Message, entry?: Entry<Message>): boolean {
    const { backlog } = this;
    if (this.size >= this.#fastRoom) return false;
    this.#consumer.verify(message, backlog.sequence + backlog.stored + 1);
    if (entry === undefined) {
      backlog.addBare(message);
    } else {
      backlog.add(entry);
      entry.state = 'waiting';
    }
    this.accepted++;
    if (++this.size > this.peakSize) this.peakSize = this.size;
    // If an earlier message is in the container, the consumer has been notified, so skip the wake-up.
    if (backlog.stored === 1) this.#consumer.wake();
    return true;
  }

  /** Call it when anything that `#currentFastRoom` reads has changed. */
  #updateFastRoom(): void {
    this.#fastRoom = this.#currentFastRoom();
  }

  #currentFastRoom(): number {
    const isPlain = !this.closed && !this.plugins.forbidBare && this.blocked.size === 0;
    return isPlain ? Math.min(this.maxSize, NO_LIMIT) : 0;
  }

  /** Makes an entry wait. One that was needed only while its push could block is stored bare. */
  accept(entry: Entry<Message>, where: 'first' | 'last'): void {
    const { extras } = entry;
    const hasOptions =
      extras !== undefined && (extras.priority || extras.delayMs || extras.needsEntry);
    if (where === 'first') this.backlog.addFirst(entry);
    else if (entry.wantsResult || this.plugins.forbidBare || hasOptions) this.backlog.add(entry);
    else this.backlog.addBare(entry.message);
    this.#grow();
    if (extras?.delayMs) this.delays.start(entry, extras.delayMs);
    this.#announce(entry);
  }

  /** Makes `next` wait in the place of `old`, which the caller must then drop. */
  replace(old: Entry<Message>, next: Entry<Message>): void {
    const { delayMs } = extrasOf(next);
    this.backlog.replace(old, next);
    if (delayMs === undefined) this.delays.move(old, next);
    else if (delayMs > 0) this.delays.start(next, delayMs);
    this.#announce(next);
  }

  #grow(): void {
    if (++this.size > this.peakSize) this.peakSize = this.size;
  }

  #announce(entry: Entry<Message>): void {
    this.plugins.setState(entry, 'waiting');
    this.confirm(entry);
    this.#consumer.wake();
  }

  /** Counts a message as accepted, and resolves the promise of its `push`. */
  confirm(entry: Entry<Message>): void {
    this.accepted++;
    this.plugins.onAccept(entry);
    if (!entry.wantsResult) entry.settle(false);
  }

  block(entry: Entry<Message>, replaced?: Entry<Message>): void {
    this.blocked.add(entry, replaced);
    this.#fastRoom = 0;
    this.plugins.setState(entry, 'blocked');
  }

  unblock(entry: Entry<Message>): Entry<Message> {
    this.blocked.remove(entry);
    this.#updateFastRoom();
    return entry;
  }

  /** Gives free room to the blocked pushes, oldest first. */
  admit(): void {
    if (this.blocked.size > 0) this.#admitBlocked();
  }

  #admitBlocked(): void {
    while (this.size < this.maxSize && this.locks === 0) {
      const entry = this.blocked.next();
      if (!entry) return;
      this.unblock(entry);
      try {
        // Pushes that share a signal are rejected one by one, and this one's turn may be next.
        if (entry.reject) throwIfAborted(entry.extras?.signal);
        this.accept(entry, 'last');
      } catch (error) {
        this.end(entry, 'removed', error);
      }
    }
  }

  // Taking.

  /** Whether the next message can be taken by `takeBare`, without asking any plugin. */
  hasBare(): boolean {
    return this.plugins.watchEntries === false && this.backlog.nextIsBare();
  }

  takeBare(): Message {
    const message = this.backlog.shiftBare();
    this.size--;
    this.admit();
    return message;
  }

  /** Whether the next message can be taken by `takePlain`, without asking any plugin. */
  hasPlain(): boolean {
    return this.plugins.watchEntries === false && this.backlog.nextIsPlain();
  }

  /** The fast form of `next` and `take`. Call `admit` after it. */
  takePlain(): Item<Message> {
    this.size--;
    return this.backlog.shift();
  }

  /** The message that may start now. It is not removed. */
  next(): Item<Message> | typeof NONE {
    for (;;) {
      const item = this.backlog.next();
      if (item === NONE || this.plugins.watchEntries === false) return item;
      const answer = this.plugins.canStart(entryOf(item));
      if (typeof answer === 'boolean') return answer ? item : NONE;
      this.backlog.defer(item, answer);
    }
  }

  /** Removes what `next` has just returned. Call `admit` after it. */
  take(item: Item<Message>): Item<Message> {
    this.backlog.take(item);
    this.size--;
    return item;
  }

  /** Removes a waiting item, as `Backlog.remove` does. Call `admit` after it, or hold the lock. */
  remove(item: Item<Message>): Item<Message> {
    this.backlog.remove(item);
    this.size--;
    return item;
  }

  /** Takes what `next` has just returned. It keeps its room until `endLease` or `putBack`. */
  lease(item: Item<Message>): Item<Message> {
    this.backlog.take(item);
    this.leased++;
    if (item instanceof Entry) this.plugins.setState(item, 'leased');
    return item;
  }

  endLease(): void {
    this.leased--;
    this.size--;
    this.admit();
  }

  /** Makes a leased item wait again: in the place that it left with `sequence`, or else first. */
  putBack(item: Item<Message>, sequence?: number): void {
    const entry = entryOf(item, 'leased');
    this.leased--;
    if (sequence === undefined) this.backlog.addFirst(entry);
    else this.backlog.addAgain(entry, sequence);
    this.plugins.setState(entry, 'waiting');
  }

  /** Makes a message whose attempt failed wait again in its old place, even if the queue is full. */
  requeue(entry: Entry<Message>, sequence: number, error: unknown, retry: Retry): void {
    const { delay, usesAttempt, isHeldByPlugin } = retry;
    extrasOf(entry).retry = { lastError: error, attempt: attemptOf(entry) + (usesAttempt ? 1 : 0) };
    if (delay > 0 && !isHeldByPlugin) this.delays.start(entry, delay);
    this.backlog.addAgain(entry, sequence);
    this.#grow();
    this.plugins.setState(entry, 'waiting', { type: 'retrying', value: error, delay });
    const newer = this.plugins.findDuplicate(entry);
    if (!newer) return;
    // Read it now, because an entry that is removed loses its message.
    const { message } = newer;
    try {
      this.plugins.combine(entry, newer, false);
    } catch (thrown) {
      // No push is there to receive this error.
      Promise.resolve().then(() => this.report(thrown, message));
      // A user's function that a plugin has just called may have removed either entry.
      if (entry.state !== 'waiting' || !this.plugins.findDuplicate(entry)) return;
    }
    this.remove(entry);
    this.drop([entry], 'dedupe');
  }

  // Ending.

  /** Returns whether a promise received the result or the error. */
  end(entry: Entry<Message>, reason: EndReason, value: unknown): boolean {
    return this.#end(entry, { type: reason, value });
  }

  /** Ends an entry that was removed or dropped while it was not running. Returns its message. */
  discard(entry: Entry<Message>, reason: DropReason | 'removed', cause?: unknown): Message {
    const { message } = entry;
    this.#end(entry, new Discarded(entry, reason, cause));
    this.backlog.forgetMessage(entry);
    return message;
  }

  #end(entry: Entry<Message>, outcome: Outcome): boolean {
    if (entry.extras !== undefined) this.delays.cancel(entry);
    this.plugins.setState(entry, 'done', outcome);
    if (this.plugins.deliverer?.deliver?.(entry, outcome)) return true;
    return entry.resolve !== undefined && entry.settle(outcome.type !== 'completed', outcome.value);
  }

  /** Ends entries that are not in the backlog, and calls `onDrop` for each. */
  drop(entries: Entry<Message>[], reason: DropReason): void {
    const messages = entries.map((entry) => this.discard(entry, reason));
    this.dropped += entries.length;
    this.admit();
    for (const message of messages) guard(this.#onDrop, message, reason, this.report);
  }

  /** A message that is dropped before it ever waited counts as accepted too, and its push resolves. */
  dropOnArrival(entry: Entry<Message>, reason: DropReason): void {
    this.confirm(entry);
    this.drop([entry], reason);
  }

  /** Removes the items of `backlog.list()` that are marked, and returns their messages. */
  discardMarked(items: Item<Message>[], marks: boolean[], cause?: unknown): Message[] {
    const removed = items.filter((_, index) => marks[index]);
    this.backlog.removeMarked(items, marks);
    this.size -= removed.length;
    return removed.map((item) => this.discard(entryOf(item), 'removed', cause));
  }

  /** Refuses new pushes. */
  close(): void {
    this.closed = true;
    this.#updateFastRoom();
  }

  /** Closes, rejects the blocked pushes, and removes and returns the waiting messages. */
  abort(reason: unknown): Message[] {
    this.close();
    this.aborted = closedError(undefined, reason);
    for (const reader of this.reading) reader.abort(this.aborted);
    return this.lock(() => {
      for (const entry of [...this.blocked]) this.reject(entry, closedError(entry.message, reason));
      const items = this.backlog.list();
      return this.discardMarked(items, new Array(items.length).fill(true), reason);
    });
  }

  /** Runs `fn` while no message starts and no blocked push is admitted. */
  lock<Result>(fn: () => Result): Result {
    this.locks++;
    try {
      this.#consumer.recall?.();
      return fn();
    } finally {
      this.locks--;
      this.admit();
      this.#consumer.wake();
    }
  }

  // For plugins: see `PluginHost`.

  moreUrgent(a: number, b: number): number {
    return this.backlog.isLowestFirst ? Math.min(a, b) : Math.max(a, b);
  }

  hold(entry: Entry<Message>): void {
    this.backlog.hold(entry);
  }

  release(entry: Entry<Message>): void {
    this.backlog.release(entry);
    this.#consumer.wake();
  }

  reject(entry: Entry<Message>, reason: unknown): void {
    // Only an entry that has extras can be removed from the middle of the backlog.
    const extras = extrasOf(entry);
    entry.settle(true, reason);
    this.lock(() => {
      if (entry.state === 'blocked') this.unblock(entry);
      else if (entry.state === 'waiting') this.remove(entry);
      else return;
      this.end(entry, 'removed', reason);
      this.backlog.forgetMessage(entry);
    });
    extras.worker?.abort(reason);
  }

  wake(): void {
    this.#consumer.wake();
  }

  addPlugin(plugin: Plugin<Message>): void {
    this.lock(() => {
      if (!plugin.allowsBare) this.backlog.wrapAll();
      this.plugins.add(plugin);
      this.#updateFastRoom();
    });
  }

  removePlugin(plugin: Plugin<Message>): void {
    this.plugins.remove(plugin);
    this.#updateFastRoom();
    this.#consumer.wake();
  }

  checkInvariants(): void {
    const blocked = [...this.blocked];
    const delayed = this.backlog.list().filter((item) => entryOf(item).extras?.delay);
    const hasRoom = this.size < this.maxSize && this.locks === 0;
    assert(!hasRoom || !this.blocked.next(), 'a push is blocked only while there is no room');
    assert(blocked.length === this.blocked.size, 'the count of blocked pushes is right');
    for (const { state } of blocked)
      assert(state === 'blocked', 'each blocked push has that state');
    assert(this.#fastRoom === this.#currentFastRoom(), 'the fast path is open when it may be');
    assert(delayed.length === this.delays.size, 'each delay belongs to a waiting entry');
    assert(this.leased >= 0 && this.size <= this.peakSize, 'the counts are in range');
    this.backlog.checkInvariants(this.size - this.leased);
  }
}
