import { check } from '../common/check.js';
import type { Entry } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';
import type { Telemetry } from '../types/options.js';

/** A trace context as text, which can be sent to another thread or process. */
export type Carrier = Record<string, string>;

/** What telemetry can read of its queue. */
export interface TracedQueue<Message> {
  typeOf(message: Message): unknown;
  /** `waiting` is absent on Redis, where the waiting messages are not in this process. */
  counts(): { waiting?: number; running: number };
}

/** The plugin of the option `telemetry`. It is implemented in `otel/`, which needs a peer dependency. */
export interface TelemetryPlugin<Message> extends Plugin<Message> {
  /** Opens the span of a push, in the caller's trace. */
  beginSend(entry: Entry<Message>): void;
  /** The context of the message's latest span. */
  carrierOf(entry: Entry<Message>): Carrier;
  /** Continues the trace of a message that another process sent `waited` milliseconds ago. */
  received(entry: Entry<Message>, carrier: Carrier | undefined, waited: number): void;
}

export type Connect = <Message>(queue: TracedQueue<Message>) => TelemetryPlugin<Message>;

export function telemetryPlugin<Message>(
  telemetry: Telemetry | undefined,
  queue: TracedQueue<Message>,
): TelemetryPlugin<Message> | undefined {
  if (telemetry === undefined) return undefined;
  const connect = telemetry?.['~connect'];
  check(connect, 'telemetry', telemetry, 'like openTelemetry({ name })');
  return (connect as Connect)(queue);
}
