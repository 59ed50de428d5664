import { check } from '../common/check.js';
import type { Envelope } from '../common/envelope.js';
import type { Telemetry } from '../dispatch/types.js';
import type { Witness } from './notes.js';

/** A trace's context as text, to cross a thread or a process. */
export type Carrier = Record<string, string>;

/** What telemetry is told of its queue. */
export interface Traced<Message> {
  typeOf(message: Message): unknown;
  /** `waiting` is absent on Redis, where it is not in this process. */
  counts(): { waiting?: number; running: number };
}

/** One queue's end of its telemetry. */
export interface Tracing<Message> extends Witness<Message> {
  /** Runs `fn` with the message's `process` span as the active one. */
  within<Result>(envelope: Envelope<Message>, fn: () => Result): Result;
  /** The context of the message's latest span. */
  carrierOf(envelope: Envelope<Message>): Carrier;
  /** Takes over a message that another process sent this many milliseconds ago. */
  received(envelope: Envelope<Message>, carrier: Carrier | undefined, waited: number): void;
}

export type Connect = <Message>(queue: Traced<Message>) => Tracing<Message>;

export function connect<Message>(
  telemetry: Telemetry | undefined,
  queue: Traced<Message>,
): Tracing<Message> | undefined {
  if (telemetry === undefined) return undefined;
  const open = telemetry?.['~connect'];
  check(open, 'telemetry', telemetry, 'like openTelemetry({ name })');
  return (open as Connect)(queue);
}
