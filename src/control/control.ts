import type { Envelope, Item, Ticket } from '../common/envelope.js';
import type { Wait } from '../common/waiter.js';

/** What a single push may ask for. */
export interface PushRequest extends Wait {
  priority?: number | undefined;
  delay?: number | undefined;
  transfer?: readonly object[] | undefined;
}

/** Why a message was discarded. */
export type DropReason = 'overflow' | 'dedupe';

/** What became of a push: it got in, was discarded, must wait, or is refused for lack of room. */
export type Outcome = 'accepted' | 'dropped' | 'blocked' | 'full';

/**
 * The seam between a queue and task control. A control follows envelopes through their life and
 * acts on them through the `Host`. Bare messages never come here, so a queue pays only for the
 * controls it uses.
 */
export interface Control<Message> {
  /** Reads a new message. Nothing has changed yet, so a throw fails this push alone. */
  label?(envelope: Envelope<Message>, request: PushRequest | undefined): void;
  /** Returns true if it has found the message a place, so that it needs no room. */
  place?(envelope: Envelope<Message>): boolean;
  /** `envelope` now carries the message of `newcomer`. */
  replaced?(envelope: Envelope<Message>, newcomer: Envelope<Message>): void;
  /** It found no room and stands in line. */
  blocked?(envelope: Envelope<Message>): void;
  /** It is waiting. This is the time to raise its `holds`. */
  accepted?(envelope: Envelope<Message>): void;
  /** Returns true if no message may start now. The control then owes a `wake`. */
  shut?(): boolean;
  /** Its handler is about to run. */
  started?(envelope: Envelope<Message>): void;
  /** It has been handled, or removed at any stage. */
  ended?(envelope: Envelope<Message>): void;
  /** A handler is about to wait for this new submit. A throw refuses it. */
  awaited?(envelope: Envelope<Message>, sender: Envelope<Message>): void;
  /** Every live handler waits for follow-up work, and no message has started. */
  stalled?(): void;
}

/** What controls may do to the queue. */
export interface Host<Message> {
  /** How many messages are waiting. */
  readonly size: number;
  /** The pushes that wait for room, oldest first. */
  readonly blocked: Iterable<Envelope<Message>>;
  /** Lifts one hold. */
  release(envelope: Envelope<Message>): void;
  /** Tells the consumers to look again. */
  wake(): void;
  /** Takes out a blocked or waiting message, and rejects its promise. */
  withdraw(envelope: Envelope<Message>, reason: unknown): void;
  /** Swaps the oldest waiting message for this one. False if there is none to give up. */
  displace(item: Item<Message>): boolean;
  /** Discards a message: counts it, settles its promise and calls `onDrop`. */
  drop(message: Message, ticket: Ticket<Message> | undefined, reason: DropReason): void;
  /** Resolves the promise of a `push` whose message now waits. */
  confirm(envelope: Envelope<Message>): void;
  /** Counts a message as accepted that did not come in through the container. */
  countAccepted(): void;
}
