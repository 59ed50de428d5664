import type { Envelope, Item } from '../common/envelope.js';
import type { Wait } from '../common/wait.js';

/** What a single push may ask for. */
export interface PushRequest extends Wait {
  priority?: number | undefined;
  delay?: number | undefined;
  transfer?: readonly object[] | undefined;
  onProgress?: ((value: unknown) => unknown) | undefined;
}

/** What a push does when the queue is full. */
export type Overflow = 'block' | 'reject' | 'drop-oldest' | 'drop-incoming';

/** Why a message was discarded. */
export type DropReason = 'overflow' | 'dedupe';

/** How a message ended. A push that was refused or given up has been `'removed'`. */
export type Fate = 'completed' | 'failed' | 'removed' | DropReason;

/**
 * The seam between a queue and task control. A control follows envelopes through their life, and
 * acts on them by the buffer's steps. Bare messages come only to the `shut` and `taken` of a meter, so
 * a queue pays only for the controls that it uses. A hook that has no answer must return nothing.
 */
export interface Control<Message> {
  /** Reads a new message. Nothing has changed yet, so a throw fails this push alone. */
  label?(envelope: Envelope<Message>): void;
  /** Finds the message a place that takes no room, and returns the envelope that it is now in. */
  takeOver?(newcomer: Envelope<Message>): Envelope<Message> | undefined;
  /** `envelope` now carries the message that came in `newcomer`, which has the old one. */
  replaced?(envelope: Envelope<Message>, newcomer: Envelope<Message>): void;
  /** It found no room and stands in line. */
  lined?(envelope: Envelope<Message>): void;
  /** It has its place among the waiting. This is the time to hold it back. */
  placed?(envelope: Envelope<Message>): void;
  /** Whether the next message must wait, and all the others with it. The control owes a `wake`. */
  shut?(item: Item<Message>): boolean;
  /** It has left the waiting, to run. */
  taken?(item: Item<Message>): void;
  /** It has been handled, or has left at any stage. */
  ended?(envelope: Envelope<Message>, fate: Fate, outcome: unknown): void;
  /** A handler is about to wait for this new submit. A throw refuses it. */
  awaited?(envelope: Envelope<Message>, sender: Envelope<Message>): void;
  /** Every live handler waits for follow-up work, and no message can start. */
  stalled?(): void;
}
