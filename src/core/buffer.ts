import { checkCount, checkDelay, checkFunction, checkPriority } from '../common/check.js';
import type { QueueClosedError } from '../common/errors.js';
import { guard, type OnError, reporter } from '../common/failures.js';
import { type Abortable, throwIfAborted } from '../common/signal.js';
import { type Clock, clockOf } from '../common/timer.js';
import { checkWait, limit } from '../common/wait.js';
import type { Container } from '../containers/container.js';
import { Fifo } from '../containers/fifo.js';
import type { DropReason, Overflow } from '../types/options.js';
import type { Attempt } from './attempt.js';
import { Backlog } from './backlog.js';
import { BlockedPushes } from './blocked-pushes.js';
import { Delays } from './delays.js';
import { attemptOf, Entry, entryOf, extrasOf, type Item, NONE } from './entry.js';
import { assert } from './invariants.js';
import { type BufferOptions, checkBufferOptions, checkServesPriority } from './options.js';
import { ACCEPTED, Pacer } from './pacer.js';
import type { EndReason, Outcome, Plugin, PluginHost, PushRequest, Retry } from './plugin.js';
import { Plugins } from './plugins.js';
import { closedError, Discarded, fullError } from './refusals.js';

/** Whatever takes messages out of a buffer: a dispatcher, or a `BlockingQueue`. */
export interface Consumer<Message> {
  /** Throws for a message that it cannot handle. `sequence` is the number it will probably leave with. */
  verify(message: Message, sequence: number): void;
  /** A message may be ready. No user code may run inside this call. */
  wake(): void;
  /** Returns the messages that it has leased ahead of need. Called whenever the buffer is locked. */
  recall?(): void;
}

/**
 * The room in a queue. It accepts, blocks, drops or refuses each push, and gives the waiting
 * messages to its consumer.
 *
 * - Whatever frees room ends with `#admitBlocked`, so that a later push cannot take the room first.
 * - `onDrop` is called last in any step, so that it may call back into the queue.
 *
 * Flags on the hot path are compared with `false`: V8 needs one test for that, and six for truthiness.
 */
export class QueueBuffer<Message> implements PluginHost<Message> {
  readonly plugins = new Plugins<Message>();
  readonly backlog: Backlog<Message>;
  readonly delays = new Delays<Message>(this);
  readonly pacer = new Pacer();
  readonly blocked = new BlockedPushes(this.plugins);
  /** The calls, such as `pushAll`, that are reading a source. `abort` ends them. */
  readonly reading = new Set<Abortable>();
  readonly report: OnError<Message>;
  readonly clock: Clock;
  readonly #consumer: Consumer<Message>;
  readonly #overflow: Overflow;
  readonly #onDrop: BufferOptions<Message>['onDrop'];
  maxSize = 0;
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
    const { overflow = 'block' } = options;
    checkBufferOptions(container, options);
    const { maxSize = container.capacity ?? Infinity } = options;
    this.#consumer = consumer;
    this.#overflow = overflow;
    this.#onDrop = options.onDrop;
    this.report = reporter(options.onError);
    this.clock = clockOf(options);
    // Items are opaque to a container, so it holds ours whatever type it was declared with.
    this.backlog = new Backlog(container as Container<Item<Message>>);
    this.resize(maxSize);
  }

  resize(maxSize: number): void {
    this.maxSize = checkCount('maxSize', maxSize, 1, this.backlog.container.capacity);
    this.#admitBlocked();
  }

  resetStats(): void {
    this.accepted = this.dropped = 0;
    this.peakSize = this.size;
  }

  // Pushing.

  /** @param parent The live handler that makes this call, if any. */
  tryPush(message: Message, request?: PushRequest, parent?: Attempt<Message>): boolean {
    if (request !== undefined || !this.#acceptsPlain())
      return this.#tryPushEntry(new Entry(message), request, parent);
    this.#acceptBare(message);
    return true;
  }

  #tryPushEntry(
    entry: Entry<Message>,
    request: PushRequest | undefined,
    parent: Attempt<Message> | undefined,
  ): boolean {
    if (parent) extrasOf(entry).parent = parent;
    try {
      if (this.#isClosedTo(entry)) return false;
      this.#prepare(entry, request);
      return !this.#isClosedTo(entry) && this.#offer(entry);
    } finally {
      if (parent) extrasOf(entry).parent = undefined;
    }
  }

  /** It never throws. It returns `ACCEPTED` if the message was accepted at once. */
  push(message: Message, request?: PushRequest): Promise<void> {
    if (request !== undefined || !this.#acceptsPlain())
      return this.send(new Entry(message), request) as Promise<void>;
    try {
      this.#acceptBare(message);
      return ACCEPTED;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** It never throws. */
  submit(message: Message, request?: PushRequest): Promise<unknown> {
    const entry = new Entry(message, true);
    if (request !== undefined || !this.#acceptsPlain()) return this.send(entry, request);
    try {
      this.verify(message);
      this.backlog.add(entry);
    } catch (error) {
      return Promise.reject(error);
    }
    entry.state = 'waiting';
    this.#countPlain();
    return entry.createPromise();
  }

  /** The general form of `push` and `submit`. */
  send(entry: Entry<Message>, request: PushRequest | undefined): Promise<unknown> {
    const promise = entry.createPromise();
    try {
      checkWait(request);
      this.#prepare(entry, request);
      if (this.#isClosedTo(entry)) throw closedError(entry.message);
      if (request !== undefined) this.#limitWait(entry, request);
      if (this.#offer(entry) && !entry.wantsResult) return ACCEPTED;
    } catch (error) {
      this.end(entry, 'removed', error);
    }
    // The extra `then` lets the consumer get one message ahead of this producer. Without it, the two
    // run in lockstep at a full queue and every push blocks, which costs three times as much.
    return entry.wantsResult ? promise : promise.then();
  }

  /** The view's `push` and `unshift`. It ignores `overflow` and goes ahead of blocked pushes. */
  insert(message: Message, where: 'first' | 'last'): void {
    if (this.closed) throw closedError(message);
    const entry = this.#prepare(new Entry(message), undefined);
    const duplicate = this.plugins.findDuplicate(entry);
    if (duplicate && duplicate.state !== 'blocked') return void this.#deduplicate(entry, duplicate);
    if (this.size >= this.maxSize || this.plugins.roomLimiter?.findShortage?.(entry))
      throw fullError(message);
    this.#acceptBefore(duplicate, entry, where);
  }

  /** `close` lets running handlers finish, so it accepts their follow-up work. */
  #isClosedTo(entry: Entry<Message>): boolean {
    return entry.extras?.parent ? this.aborted !== undefined : this.closed;
  }

  /** Whether a message with no options can skip the plugins and go straight into the backlog. */
  #acceptsPlain(): boolean {
    return (
      this.size < this.maxSize &&
      this.blocked.size === 0 &&
      this.closed === false &&
      this.plugins.needEntries === false
    );
  }

  /** Counts a plain message that has just been added to the backlog. */
  #countPlain(): void {
    this.accepted++;
    this.#grow();
    // If an earlier message is in the container, the consumer has been notified, so skip the wake-up.
    if (this.backlog.stored === 1) this.#consumer.wake();
  }

  #acceptBare(message: Message): void {
    this.verify(message);
    this.backlog.addBare(message);
    this.#countPlain();
  }

  verify(message: Message): void {
    this.#consumer.verify(message, this.backlog.sequence + this.backlog.stored + 1);
  }

  /** Checks a new message and the options of its push. If it throws, nothing has changed. */
  #prepare(entry: Entry<Message>, request: PushRequest | undefined): Entry<Message> {
    this.verify(entry.message);
    if (request !== undefined) {
      const { priority, delay, onProgress } = request;
      const extras = extrasOf(entry);
      if (priority !== undefined) {
        checkServesPriority(this.backlog.container, priority);
        extras.priority = checkPriority(priority);
      }
      if (delay !== undefined) extras.delayMs = checkDelay('delay', delay);
      if (onProgress !== undefined) extras.onProgress = checkFunction('onProgress', onProgress);
      if (priority || delay) extras.needsEntry = true;
    }
    this.plugins.prepare(entry, request);
    return entry;
  }

  #limitWait(entry: Entry<Message>, request: PushRequest): void {
    const extras = extrasOf(entry);
    // A plugin's callback may have aborted it since `checkWait`.
    throwIfAborted(request.signal);
    extras.signal = request.signal;
    extras.stopLimit = limit(request, { item: entry.message }, (why) =>
      this.#stopWaiting(entry, why),
    );
  }

  /** Accepts, blocks, drops or refuses a prepared entry. Returns whether its message will be handled. */
  #offer(entry: Entry<Message>): boolean {
    const canBlock = entry.resolve !== undefined;
    const duplicate = this.plugins.findDuplicate(entry);
    if (duplicate && (duplicate.state !== 'blocked' || canBlock))
      return this.#deduplicate(entry, duplicate);
    const shortage = this.plugins.roomLimiter?.findShortage?.(entry);
    if (
      !shortage &&
      this.size < this.maxSize &&
      (this.blocked.size === 0 || !this.blocked.next())
    ) {
      this.#acceptBefore(duplicate, entry, 'last');
      return true;
    }
    if (this.#overflow === 'drop-oldest' && this.size > this.leased) {
      this.#acceptInPlaceOf(shortage?.oldest ?? [this.backlog.first() as Item<Message>], entry);
      return true;
    }
    // Under 'drop-oldest' all the room is leased, so the incoming message is the only one that can go.
    if (this.#overflow.startsWith('drop')) this.#dropUnaccepted(entry, 'overflow');
    else if (canBlock && this.#overflow === 'reject') throw fullError(entry.message);
    else if (canBlock) this.#block(entry);
    return false;
  }

  /** Accepts an entry. If it has a duplicate, that is an older push which is blocked, and is dropped. */
  #acceptBefore(
    duplicate: Entry<Message> | undefined,
    entry: Entry<Message>,
    where: 'first' | 'last',
  ): void {
    if (duplicate) this.plugins.combine(duplicate, entry, false);
    this.#accept(entry, where);
    if (duplicate) this.#dropUnaccepted(this.blocked.remove(duplicate), 'dedupe');
  }

  #acceptInPlaceOf(oldest: Item<Message>[], entry: Entry<Message>): void {
    const removed = oldest.map((item) => entryOf(this.remove(item)));
    try {
      this.#accept(entry, 'last');
    } finally {
      this.#drop(removed, 'overflow');
    }
  }

  #accept(entry: Entry<Message>, where: 'first' | 'last'): void {
    const { extras } = entry;
    if (where === 'first') this.backlog.addFirst(entry);
    else if (entry.wantsResult || this.plugins.needEntries || extras?.needsEntry)
      this.backlog.add(entry);
    else this.backlog.addBare(entry.message);
    this.#grow();
    if (extras?.delayMs) this.delays.start(entry, extras.delayMs);
    this.plugins.setState(entry, 'waiting');
    this.confirm(entry);
    this.#consumer.wake();
  }

  #grow(): void {
    if (++this.size > this.peakSize) this.peakSize = this.size;
  }

  /** Counts a message as accepted, and resolves the promise of its `push`. */
  confirm(entry: Entry<Message>): void {
    this.accepted++;
    this.plugins.onAccept(entry);
    if (!entry.wantsResult) entry.settle(false);
  }

  /** Drops one of a new entry and its duplicate. Returns whether the new one is not blocked. */
  #deduplicate(entry: Entry<Message>, duplicate: Entry<Message>): boolean {
    const { state } = duplicate;
    if (state !== 'blocked' && state !== 'waiting') {
      this.#dropUnaccepted(entry, 'dedupe');
      return true;
    }
    this.plugins.combine(duplicate, entry, true);
    if (state === 'blocked') {
      this.plugins.onReplace(duplicate, entry);
      this.#block(entry, duplicate);
      this.#dropUnaccepted(this.blocked.remove(duplicate), 'dedupe');
      return false;
    }
    const { delayMs } = extrasOf(entry);
    this.backlog.replace(duplicate, entry);
    if (delayMs === undefined) this.delays.move(duplicate, entry);
    else if (delayMs > 0) this.delays.start(entry, delayMs);
    this.plugins.onReplace(duplicate, entry);
    this.plugins.setState(entry, 'waiting');
    this.confirm(entry);
    this.#consumer.wake();
    this.#drop([duplicate], 'dedupe');
    return true;
  }

  // Blocked pushes.

  #block(entry: Entry<Message>, replaced?: Entry<Message>): void {
    this.blocked.add(entry, replaced);
    this.plugins.setState(entry, 'blocked');
  }

  /** Gives free room to the blocked pushes, oldest first. */
  #admitBlocked(): void {
    while (this.size < this.maxSize && this.locks === 0) {
      const entry = this.blocked.next();
      if (!entry) return;
      this.blocked.remove(entry);
      try {
        // Pushes that share a signal are rejected one by one, and this one's turn may be next.
        if (entry.reject) throwIfAborted(entry.extras?.signal);
        this.#accept(entry, 'last');
      } catch (error) {
        this.end(entry, 'removed', error);
      }
    }
  }

  // Taking.

  /** Whether the next message can be taken by `takeBare`, without asking any plugin. */
  hasBare(): boolean {
    return this.plugins.watchStarts === false && this.backlog.nextIsBare();
  }

  takeBare(): Message {
    const message = this.backlog.shiftBare();
    this.size--;
    this.admit();
    return message;
  }

  /** Whether the next message can be taken by `takePlain`, without asking any plugin. */
  hasPlain(): boolean {
    return this.plugins.watchStarts === false && this.backlog.nextIsPlain();
  }

  /** The fast form of `next` and `remove`. Call `admit` after it. */
  takePlain(): Item<Message> {
    this.size--;
    return this.backlog.shift();
  }

  /** The message that may start now. It is not removed. */
  next(): Item<Message> | typeof NONE {
    for (;;) {
      const item = this.backlog.next();
      if (item === NONE || this.plugins.watchStarts === false) return item;
      const answer = this.plugins.canStart(entryOf(item));
      if (typeof answer === 'boolean') return answer ? item : NONE;
      this.backlog.defer(item, answer);
    }
  }

  /** Removes a waiting item, as `Backlog.remove` does. Call `admit` after it, or hold the lock. */
  remove(item: Item<Message>): Item<Message> {
    this.backlog.remove(item);
    this.size--;
    return item;
  }

  /** Gives the room that a taken message has freed to a blocked push. */
  admit(): void {
    if (this.blocked.size > 0) this.#admitBlocked();
  }

  /** Takes what `next` has just returned. It keeps its room until `endLease` or `putBack`. */
  lease(item: Item<Message>): Item<Message> {
    this.backlog.remove(item);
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
    try {
      this.plugins.combine(entry, newer, false);
    } catch (thrown) {
      // No push is there to receive this error.
      Promise.resolve().then(() => this.report(thrown, newer.message));
    }
    this.remove(entry);
    this.#drop([entry], 'dedupe');
  }

  // Ending.

  /** Returns whether a promise received the result or the error. */
  end(entry: Entry<Message>, reason: EndReason, value: unknown): boolean {
    return this.#end(entry, { type: reason, value });
  }

  /** Ends an entry that has been removed without running, and returns its message. */
  discard(entry: Entry<Message>, reason: DropReason | 'removed', cause?: unknown): Message {
    const { message } = entry;
    this.#end(entry, new Discarded(entry, reason, cause));
    this.backlog.forgetMessage(entry);
    return message;
  }

  /** The last step of every entry. */
  #end(entry: Entry<Message>, outcome: Outcome): boolean {
    if (entry.extras !== undefined) this.delays.cancel(entry);
    this.plugins.setState(entry, 'done', outcome);
    if (this.plugins.deliverer?.deliver?.(entry, outcome)) return true;
    return entry.resolve !== undefined && entry.settle(outcome.type !== 'completed', outcome.value);
  }

  #drop(entries: Entry<Message>[], reason: DropReason): void {
    const messages = entries.map((entry) => this.discard(entry, reason));
    this.dropped += entries.length;
    this.admit();
    for (const message of messages) guard(this.#onDrop, message, reason, this.report);
  }

  /** A message that is dropped before it ever waited counts as accepted too, and its push resolves. */
  #dropUnaccepted(entry: Entry<Message>, reason: DropReason): void {
    this.confirm(entry);
    this.#drop([entry], reason);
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
  }

  /** Closes, rejects the blocked pushes, and removes and returns the waiting messages. */
  abort(reason: unknown): Message[] {
    this.closed = true;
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

  /** The signal or the timeout of a push or a submit has fired. */
  #stopWaiting(entry: Entry<Message>, reason: unknown): void {
    const { deliverer } = this.plugins;
    entry.settle(true, reason);
    const cancelled = deliverer?.findCancelled ? deliverer.findCancelled(entry) : entry;
    if (cancelled) this.reject(cancelled, reason);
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
    entry.settle(true, reason);
    this.lock(() => {
      if (entry.state === 'blocked') this.blocked.remove(entry);
      else if (entry.state === 'waiting') this.remove(entry);
      else return;
      this.end(entry, 'removed', reason);
      this.backlog.forgetMessage(entry);
    });
    entry.extras?.worker?.abort(reason);
  }

  wake(): void {
    this.#consumer.wake();
  }

  addPlugin(plugin: Plugin<Message>): void {
    this.lock(() => {
      if (!plugin.allowsBare) this.backlog.wrapAll();
      this.plugins.add(plugin);
    });
  }

  removePlugin(plugin: Plugin<Message>): void {
    this.plugins.remove(plugin);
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
    assert(delayed.length === this.delays.size, 'each delay belongs to a waiting entry');
    assert(this.leased >= 0 && this.size <= this.peakSize, 'the counts are in range');
    this.backlog.checkInvariants(this.size - this.leased);
  }
}
