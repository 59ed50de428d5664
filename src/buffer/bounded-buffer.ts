import { checkCount, checkDelay, checkPriority } from '../common/check.js';
import { Envelope, type Item, ticketOf, wrap } from '../common/envelope.js';
import { DroppedError, QueueClosedError, QueueFullError } from '../common/errors.js';
import { nextTurn, TimeSlice } from '../common/event-loop.js';
import { guard, type OnError, reporter } from '../common/failures.js';
import { type Abortable, throwIfAborted } from '../common/signal.js';
import { type Clock, clockOf } from '../common/timer.js';
import { checkWait, limit } from '../common/wait.js';
import { Chain, type Link } from '../containers/chain.js';
import type { Container } from '../containers/container.js';
import { Fifo } from '../containers/fifo.js';
import type { Control, DropReason, Fate, PushRequest } from '../control/control.js';
import { Holding, NONE } from './holding.js';
import { type BufferOptions, checkBufferOptions, checkServesPriority } from './options.js';

/** What every push that does not wait returns, so that it allocates no promise. */
export const ACCEPTED: Promise<void> = /* @__PURE__ */ Promise.resolve();

export function closedError(message: unknown, cause?: unknown): QueueClosedError {
  return new QueueClosedError('The queue is closed.', message, { cause });
}

export function fullError(message: unknown): QueueFullError {
  return new QueueFullError('The queue is full. Wait for room, or raise maxSize.', message);
}

/** Whoever takes messages out of a buffer: workers, or the callers of `take`. */
export interface Consumer<Message> {
  /** Throws for a message that it could not handle. */
  verify(message: Message): void;
  /** Something has changed. No user code may run inside this call. */
  wake(): void;
}

/** A buffer as the others hold it: they may read its state, and change it only by its steps. */
export type Buffer<Message> = Readonly<BoundedBuffer<Message>>;

/**
 * The room in a queue: who gets it, who waits for it, and how it is given up.
 *
 * Invariants:
 * - A push is blocked only while there is no room, or the buffer is locked.
 * - Whatever frees room ends with `admit`, so a later push cannot take it first.
 *
 * Flags on the hot path are compared with `false`: V8 tests for that in one step, and for truth in six.
 */
export class BoundedBuffer<Message> {
  readonly hooks: Control<Message> = {};
  readonly blocked = new Chain<Envelope<Message>>();
  readonly reading = new Set<Abortable>();
  declare readonly consumer: Consumer<Message>;
  readonly #options: BufferOptions<Message>;
  declare readonly report: OnError<Message>;
  declare readonly clock: Clock;
  declare readonly container: Container<Item<Message>>;
  /**
   * The container again, if it is the default or a ring. Calls through this field have sites of their
   * own, which stay quick however many other kinds of container the process has.
   */
  readonly #ring: Container<Item<Message>> | undefined;
  declare readonly holding: Holding<Message>;
  readonly #slice = new TimeSlice();
  maxSize = 0;
  /** How much room is taken. */
  size = 0;
  /** How much of that is kept for messages which were taken: leases, and those sent ahead to threads. */
  reserved = 0;
  /** How many controls must see every message, so that none can go bare. */
  trackers = 0;
  /** Whether a control must see every start. Messages may still wait bare. */
  metered = false;
  locks = 0;
  accepted = 0;
  dropped = 0;
  peakSize = 0;
  #pushes = 0;
  closed = false;
  /** Once it has been aborted, the error that a call which reads a source ends with. */
  aborted: QueueClosedError | undefined;
  /** What an accepted push returns. It is pending while the event loop is owed a turn. */
  #turn = ACCEPTED;

  constructor(consumer: Consumer<Message>, options: BufferOptions<Message>) {
    // Items are opaque to a container, so it holds ours whatever type it was declared with.
    const { container = new Fifo() as Container<Item<Message>> } = options as {
      container?: Container<Item<Message>>;
    };
    checkBufferOptions(container, options);
    const { maxSize = container.capacity ?? Infinity } = options;
    const { overflow, onDrop, priority } = options;
    this.consumer = consumer;
    this.#options = { overflow, onDrop, priority };
    this.report = reporter(options.onError);
    this.clock = clockOf(options);
    this.container = container;
    this.#ring = container.capacity || !options.container ? container : undefined;
    this.holding = new Holding(container);
    this.resize(maxSize);
  }

  resize(maxSize: number): void {
    this.maxSize = checkCount('maxSize', maxSize, 1, this.container.capacity);
    this.admit();
  }

  resetStats(): void {
    this.accepted = this.dropped = 0;
    this.peakSize = this.size;
  }

  // The way of a plain message.

  tryPush(message: Message, request?: PushRequest): boolean {
    if (this.closed !== false) return false;
    if (request !== undefined || !this.#takesBare())
      return this.#offer(this.label(new Envelope(message), request));
    const ring = this.#ring;
    this.consumer.verify(message);
    // A consumer that has left a bare message waiting has no use for a second.
    const news = !this.hasBare();
    if (ring !== undefined) ring.push(message);
    else this.container.push(message);
    this.accepted++;
    this.grow();
    if (news) this.consumer.wake();
    return true;
  }

  push(message: Message, request?: PushRequest): Promise<void> {
    if (request !== undefined || this.closed !== false || !this.#takesBare()) {
      return this.send(new Envelope(message), request) as Promise<void>;
    }
    try {
      this.tryPush(message);
      return ACCEPTED;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Whether some message waits, all are bare, and the first may start with nobody asked. */
  hasBare(): boolean {
    return this.size > this.reserved && this.holding.envelopes === 0 && this.metered === false;
  }

  /** Call it right after `hasBare` has said yes. */
  takeBare(): Message {
    const ring = this.#ring;
    const message = ring !== undefined ? ring.shift() : this.container.shift();
    this.size--;
    if (this.blocked.size > 0) this.admit();
    return message as Message;
  }

  #takesBare(): boolean {
    return (
      this.trackers + this.holding.envelopes + this.blocked.size === 0 && this.size < this.maxSize
    );
  }

  protected grow(): void {
    if (++this.size > this.peakSize) this.peakSize = this.size;
  }

  // The way in, for any other.

  /** The general push, and `submit`. It never throws, and gives `ACCEPTED` for a push that got in. */
  send(envelope: Envelope<Message>, request: PushRequest | undefined): Promise<unknown> {
    const { message, wantsResult } = envelope;
    const sender = envelope.ticket?.sender;
    const promise = envelope.promise();
    try {
      checkWait(request);
      this.label(envelope, request);
      // Follow-up work is part of what a graceful close has to finish.
      if (sender ? this.aborted : this.closed) throw closedError(message);
      if (sender && wantsResult) this.hooks.awaited?.(envelope, sender);
      // Before the offer, since `onDrop` runs inside it and may abort the signal.
      if (request) this.#limit(envelope, request);
      if (this.#offer(envelope) && !wantsResult) return ACCEPTED;
    } catch (error) {
      this.end(envelope, 'removed', error);
    }
    // The extra `then` lets the consumer get a message ahead before this producer goes on. Without
    // it the two fall into step at a full queue, and every push blocks, at three times the cost.
    return wantsResult ? promise : promise.then();
  }

  /** Makes the producer of a push wait while the event loop is owed a turn. Handlers may need it. */
  pace(pushed: Promise<void>): Promise<void> {
    // A few pushes in a row never wait, however long the code between them takes.
    if (++this.#pushes % 64 === 0 && this.#slice.spent()) this.giveWay();
    return this.#turn === ACCEPTED ? pushed : this.#after(pushed);
  }

  #after(pushed: Promise<void>): Promise<void> {
    return pushed === ACCEPTED ? this.#turn : pushed.finally(() => this.#turn);
  }

  /** Resolves in the next turn of the event loop. Until then, producers that await their push rest. */
  giveWay(): Promise<void> {
    if (this.#turn === ACCEPTED) {
      this.#turn = new Promise<void>(nextTurn).then(() => {
        this.#turn = ACCEPTED;
      });
    }
    return this.#turn;
  }

  /** Checks a new message and what its push asks for. Nothing has changed if it throws. */
  label(envelope: Envelope<Message>, request?: PushRequest): Envelope<Message> {
    const { priority: priorityOf } = this.#options;
    this.consumer.verify(envelope.message);
    if (request?.priority !== undefined) {
      checkServesPriority(this.container, request.priority);
      envelope.priority = checkPriority(request.priority);
    } else if (priorityOf) {
      envelope.priority = checkPriority(priorityOf(envelope.message));
    }
    if (request?.delay !== undefined) ticketOf(envelope).delay = checkDelay('delay', request.delay);
    this.hooks.label?.(envelope);
    return envelope;
  }

  #limit(envelope: Envelope<Message>, wait: PushRequest): void {
    const ticket = ticketOf(envelope);
    ticket.signal = wait.signal;
    ticket.liftLimit = limit(wait, { item: envelope.message }, (reason) => {
      ticket.envelope.settle(true, reason);
      this.withdraw(ticket.envelope, reason);
    });
  }

  /** Decides the fate of a push, and returns whether its message now waits. */
  #offer(envelope: Envelope<Message>): boolean {
    const { overflow = 'block' } = this.#options;
    const replaced = this.hooks.takeOver?.(envelope);
    if (replaced) return !replaced.isBlocked;
    if (this.size < this.maxSize && this.blocked.size === 0) {
      this.accept(envelope);
      return true;
    }
    if (overflow === 'drop-oldest' && this.size > this.reserved) {
      const oldest = this.remove(this.holding.first() as Item<Message>);
      try {
        this.accept(envelope);
      } finally {
        this.drop(oldest, 'overflow');
      }
      return true;
    }
    // When leases have all the room, the incoming message is the oldest that can go.
    if (overflow !== 'block' && overflow !== 'reject') {
      this.confirm(envelope);
      this.drop(envelope, 'overflow');
    } else if (envelope.resolve) {
      if (overflow === 'reject') throw fullError(envelope.message);
      envelope.isBlocked = true;
      envelope.link = this.blocked.add(envelope);
      this.hooks.lined?.(envelope);
    }
    return false;
  }

  accept(envelope: Envelope<Message>, first?: boolean): void {
    const { wantsResult, priority, ticket } = envelope;
    // An envelope that only carried its message through the line of blocked pushes is shed.
    const kept = this.trackers > 0 || wantsResult || priority || ticket?.delay || ticket?.needed;
    if (first) this.holding.setAside(envelope, true);
    else this.holding.add(kept ? envelope : envelope.message);
    this.grow();
    this.delay(envelope, ticket?.delay);
    this.hooks.placed?.(envelope);
    this.confirm(envelope);
    this.consumer.wake();
  }

  /** Counts a message as accepted, and resolves the promise of its `push`. */
  confirm(envelope: Envelope<Message>): void {
    this.accepted++;
    if (!envelope.wantsResult) envelope.settle(false);
  }

  /** Gives free room to the blocked pushes, oldest first. */
  protected admit(): void {
    while (this.blocked.first && this.size < this.maxSize && this.locks === 0) {
      const envelope = this.blocked.first.value;
      this.unblock(envelope);
      try {
        // It may be about to be given up: a shared signal reaches its watchers one by one.
        throwIfAborted(envelope.ticket?.signal);
        this.accept(envelope);
      } catch (error) {
        this.end(envelope, 'removed', error);
      }
    }
  }

  unblock(envelope: Envelope<Message>): void {
    this.blocked.remove(envelope.link as Link<Envelope<Message>>);
    envelope.link = undefined;
    envelope.isBlocked = false;
  }

  // Holding back.

  /** From now on, the control sees every new message. */
  addControl(control: Control<Message>): void {
    this.trackers++;
    this.#addHooks(control);
  }

  /** From now on, the control sees every start. It needs no envelopes, so it causes none. */
  addMeter(control: Control<Message>): void {
    this.metered = true;
    this.#addHooks(control);
  }

  #addHooks(control: Control<Message>): void {
    type Erased = Record<string, ((a: unknown, b: unknown, c: unknown) => unknown) | undefined>;
    const hooks = this.hooks as Erased;
    for (const [name, hook] of Object.entries(control as Erased)) {
      const earlier = hooks[name];
      // The first to give an answer is the last that is asked.
      hooks[name] = earlier ? (a, b, c) => earlier(a, b, c) || hook?.(a, b, c) : hook;
    }
  }

  /** Puts a hold on a waiting message (1), or lifts one (-1). */
  hold(envelope: Envelope<Message>, change: number): void {
    envelope.holds += change;
    this.holding.unhold(envelope);
    this.consumer.wake();
  }

  protected delay(envelope: Envelope<Message>, ms: number | undefined): void {
    if (!ms) return;
    envelope.holds++;
    ticketOf(envelope).stopDelay = this.clock.after(ms, () => this.hold(envelope, -1));
  }

  // The way out, to a consumer.

  /** The message that may start now. */
  next(): Item<Message> | typeof NONE {
    const item = this.holding.next();
    return item === NONE || this.hooks.shut?.(item) ? NONE : item;
  }

  /** Takes what `next` has just given. */
  take(item: Item<Message>): Item<Message> {
    this.remove(item);
    this.hooks.taken?.(item);
    this.admit();
    return item;
  }

  /** The last step of every envelope. Returns whether a promise has heard the outcome. */
  end(envelope: Envelope<Message>, fate: Fate, outcome: unknown): boolean {
    envelope.isWaiting = false;
    envelope.ticket?.stopDelay?.();
    this.hooks.ended?.(envelope, fate, outcome);
    return envelope.settle(fate !== 'completed', outcome);
  }

  // The way out, unhandled.

  /** Takes out a blocked or waiting message and rejects its promise, or aborts a running one. */
  withdraw(envelope: Envelope<Message>, reason: unknown): void {
    this.lock(() => {
      if (envelope.isBlocked) this.unblock(envelope);
      else if (envelope.isWaiting) this.remove(envelope);
      else return;
      this.end(envelope, 'removed', reason);
    });
    envelope.handling?.abort(reason);
  }

  /** Discards a message: counts it, settles its promise and calls `onDrop`. */
  drop(item: Item<Message>, reason: DropReason): void {
    this.dropped++;
    guard(this.#options.onDrop, this.handBack(item, undefined, reason), reason, this.report);
  }

  /** Ends a message that has left the buffer for the hands of the user. */
  handBack(item: Item<Message>, cause?: unknown, reason?: DropReason): Message {
    const envelope = wrap(item);
    const text = `The message was ${reason ? `dropped by ${reason}` : 'removed before it started'}.`;
    // An error is dear, so it is made only for a promise.
    this.end(
      envelope,
      reason ?? 'removed',
      envelope.reject && new DroppedError(text, envelope.message, { cause }),
    );
    return envelope.message;
  }

  /** Refuses new pushes. */
  close(): void {
    this.closed = true;
  }

  /** Closes, refuses the blocked pushes, and hands back all that waits. */
  abort(reason: unknown): Message[] {
    this.closed = true;
    this.aborted = closedError(undefined, reason);
    for (const feed of this.reading) feed.abort(this.aborted);
    return this.lock(() => {
      for (const each of [...this.blocked]) this.withdraw(each, closedError(each.message, reason));
      const items = this.holding.list();
      this.refill([]);
      return items.map((item) => this.handBack(item, reason));
    });
  }

  // Editing.

  /** Runs `fn` while no message starts and no blocked push is admitted. */
  lock<Result>(fn: () => Result): Result {
    this.locks++;
    try {
      return fn();
    } finally {
      this.locks--;
      this.admit();
      this.consumer.wake();
    }
  }

  /** Takes out any waiting envelope, or the bare message that is first. */
  remove(item: Item<Message>): Item<Message> {
    this.holding.remove(item);
    this.size--;
    return item;
  }

  /** Replaces the waiting messages with these, given in the order of service. */
  refill(items: Item<Message>[]): void {
    this.size = items.length + this.reserved;
    this.holding.refill(items);
  }
}
