import { checkDelay, checkFunction, checkPriority } from '../common/check.js';
import { throwIfAborted } from '../common/signal.js';
import { checkWait, limit } from '../common/wait.js';
import type { Overflow } from '../types/options.js';
import type { Attempt } from './attempt.js';
import type { QueueBuffer } from './buffer.js';
import { Entry, entryOf, extrasOf, type Item } from './entry.js';
import { checkServesPriority } from './options.js';
import { ACCEPTED } from './pacer.js';
import type { PushRequest } from './plugin.js';
import { closedError, fullError } from './refusals.js';

/**
 * The ways into a buffer. It checks each push, and decides whether its message is accepted, blocked,
 * dropped or refused. A push with no options may take a fast path. Any other goes to `#offer`.
 */
export class Admission<Message> {
  readonly #buffer: QueueBuffer<Message>;
  readonly #overflow: Overflow;

  constructor(buffer: QueueBuffer<Message>, overflow: Overflow) {
    this.#buffer = buffer;
    this.#overflow = overflow;
  }

  /** @param parent The live handler that makes this call, if any. */
  tryPush(message: Message, request?: PushRequest, parent?: Attempt<Message>): boolean {
    if (request === undefined && this.#buffer.tryAcceptPlain(message)) return true;
    return this.#tryPushEntry(message, request, parent);
  }

  /** It never throws. It returns `ACCEPTED` if the message was accepted at once. */
  push(message: Message, request?: PushRequest): Promise<void> {
    try {
      if (request === undefined && this.#buffer.tryAcceptPlain(message)) return ACCEPTED;
    } catch (error) {
      return Promise.reject(error);
    }
    return this.send(new Entry(message), request) as Promise<void>;
  }

  /** It never throws. */
  submit(message: Message, request?: PushRequest): Promise<unknown> {
    const entry = new Entry(message, true);
    try {
      if (request === undefined && this.#buffer.tryAcceptPlain(message, entry))
        return entry.createPromise();
    } catch (error) {
      return Promise.reject(error);
    }
    return this.send(entry, request);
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
      this.#buffer.end(entry, 'removed', error);
    }
    // The extra `then` lets the consumer get one message ahead of this producer. Without it, the two
    // run in lockstep at a full queue and every push blocks, which costs three times as much.
    return entry.wantsResult ? promise : promise.then();
  }

  /** The view's `push` and `unshift`. It ignores `overflow` and goes ahead of blocked pushes. */
  insert(message: Message, where: 'first' | 'last'): void {
    const { closed, plugins } = this.#buffer;
    if (closed) throw closedError(message);
    const entry = new Entry(message);
    this.#prepare(entry, undefined);
    const duplicate = plugins.findDuplicate(entry);
    if (duplicate && duplicate.state !== 'blocked') return void this.#deduplicate(entry, duplicate);
    const isFull = this.#buffer.size >= this.#buffer.maxSize;
    if (isFull || plugins.roomLimiter?.findShortage?.(entry)) throw fullError(message);
    this.#accept(entry, where, duplicate);
  }

  #tryPushEntry(
    message: Message,
    request: PushRequest | undefined,
    parent: Attempt<Message> | undefined,
  ): boolean {
    const entry = new Entry(message);
    if (parent) extrasOf(entry).parent = parent;
    try {
      if (this.#isClosedTo(entry)) return false;
      this.#prepare(entry, request);
      // A user's function that a plugin has just called may have closed the queue.
      return !this.#isClosedTo(entry) && this.#offer(entry);
    } finally {
      if (parent) extrasOf(entry).parent = undefined;
    }
  }

  /** `close` lets running handlers finish, so it accepts their follow-up work. */
  #isClosedTo(entry: Entry<Message>): boolean {
    return entry.extras?.parent ? this.#buffer.aborted !== undefined : this.#buffer.closed;
  }

  /** Checks a new message and the options of its push. If it throws, nothing has changed. */
  #prepare(entry: Entry<Message>, request: PushRequest | undefined): void {
    const buffer = this.#buffer;
    buffer.verify(entry.message);
    if (request !== undefined) {
      const { priority, delay, onProgress } = request;
      const extras = extrasOf(entry);
      if (priority !== undefined) {
        checkServesPriority(buffer.backlog.container, priority);
        extras.priority = checkPriority(priority);
      }
      if (delay !== undefined) extras.delayMs = checkDelay('delay', delay);
      if (onProgress !== undefined) extras.onProgress = checkFunction('onProgress', onProgress);
    }
    buffer.plugins.prepare(entry, request);
  }

  /** Ends the caller's wait when its signal aborts or its timeout passes. */
  #limitWait(entry: Entry<Message>, request: PushRequest): void {
    const extras = extrasOf(entry);
    // A user's function that a plugin has just called may have aborted it.
    throwIfAborted(request.signal);
    extras.signal = request.signal;
    extras.stopLimit = limit(request, { item: entry.message }, (reason) => {
      const { deliverer } = this.#buffer.plugins;
      entry.settle(true, reason);
      const cancelled = deliverer?.findCancelled ? deliverer.findCancelled(entry) : entry;
      if (cancelled) this.#buffer.reject(cancelled, reason);
    });
  }

  /**
   * Accepts, blocks, drops or refuses a prepared entry. Returns true if it is now in the backlog, or
   * has joined a running duplicate.
   */
  #offer(entry: Entry<Message>): boolean {
    const buffer = this.#buffer;
    const { plugins, blocked } = buffer;
    // A `tryPush` has no promise, so it cannot wait.
    const canBlock = entry.resolve !== undefined;
    const duplicate = plugins.findDuplicate(entry);
    if (duplicate && (duplicate.state !== 'blocked' || canBlock))
      return this.#deduplicate(entry, duplicate);

    const shortage = plugins.roomLimiter?.findShortage?.(entry);
    if (!shortage && buffer.size < buffer.maxSize && (blocked.size === 0 || !blocked.next())) {
      this.#accept(entry, 'last', duplicate);
      return true;
    }
    if (this.#overflow === 'drop-oldest' && buffer.size > buffer.leased) {
      this.#acceptInPlaceOf(shortage?.oldest ?? [buffer.backlog.first() as Item<Message>], entry);
      return true;
    }
    if (this.#overflow === 'block') {
      if (canBlock) buffer.block(entry);
    } else if (this.#overflow === 'reject') {
      if (canBlock) throw fullError(entry.message);
    } else {
      // Also under 'drop-oldest', when all the room is leased and no older message can go.
      buffer.dropOnArrival(entry, 'overflow');
    }
    return false;
  }

  /** @param blockedDuplicate An older push with the same id, which the entry overtakes. It is dropped. */
  #accept(entry: Entry<Message>, where: 'first' | 'last', blockedDuplicate?: Entry<Message>): void {
    const buffer = this.#buffer;
    if (blockedDuplicate) buffer.plugins.combine(blockedDuplicate, entry, false);
    buffer.accept(entry, where);
    if (blockedDuplicate) buffer.dropOnArrival(buffer.unblock(blockedDuplicate), 'dedupe');
  }

  #acceptInPlaceOf(oldest: Item<Message>[], entry: Entry<Message>): void {
    const buffer = this.#buffer;
    const removed = oldest.map((item) => entryOf(buffer.remove(item)));
    try {
      buffer.accept(entry, 'last');
    } finally {
      buffer.drop(removed, 'overflow');
    }
  }

  /** Drops either a new entry or its duplicate. Returns false if the new one is now blocked. */
  #deduplicate(entry: Entry<Message>, duplicate: Entry<Message>): boolean {
    const buffer = this.#buffer;
    const { state } = duplicate;
    if (state !== 'blocked' && state !== 'waiting') {
      buffer.dropOnArrival(entry, 'dedupe');
      return true;
    }
    buffer.plugins.combine(duplicate, entry, true);
    buffer.plugins.onReplace(duplicate, entry);
    if (state === 'waiting') {
      buffer.replace(duplicate, entry);
      buffer.drop([duplicate], 'dedupe');
    } else {
      buffer.block(entry, duplicate);
      buffer.dropOnArrival(buffer.unblock(duplicate), 'dedupe');
    }
    return state === 'waiting';
  }
}
