import { type Envelope, type Ticket, ticketOf } from '../common/envelope.js';
import type { Fate } from '../control/control.js';
import type { Gate } from './per-type.js';

export interface History {
  readonly id: number;
  /** When it began to wait, or to run. */
  since: number;
  waited: number;
}

/** What this folder, and threads, keep on a message's ticket. */
export interface Notes<Message> extends Ticket<Message> {
  /** Whether it has counted as accepted. */
  entered?: true;
  onProgress?: (value: unknown) => unknown;
  transfer?: readonly object[];
  /** Whether its failure has been told before its handler was over. */
  toldEarly?: true;
  gate?: Gate<Message>;
  /** Whether its handler has one of the gate's workers. */
  inGate?: boolean;
  /** What observers have been told of it. */
  history?: History;
}

export function notesOf<Message>(envelope: Envelope<Message>): Notes<Message> {
  return ticketOf(envelope);
}

/** Like `notesOf`, but it makes none. */
export function notesOn<Message>(
  envelope: Envelope<Message> | undefined,
): Notes<Message> | undefined {
  return envelope?.ticket;
}

/** Hears what becomes of messages, and changes nothing. Events and telemetry are both this. */
export interface Witness<Message> {
  /** A push has begun, in the async context of its caller. */
  label?(envelope: Envelope<Message>): void;
  accepted(envelope: Envelope<Message>): void;
  started(envelope: Envelope<Message>): void;
  progressed?(envelope: Envelope<Message>, value: unknown): void;
  retrying(envelope: Envelope<Message>, error: unknown, delay: number): void;
  ended(envelope: Envelope<Message>, fate: Fate, outcome: unknown): void;
}
