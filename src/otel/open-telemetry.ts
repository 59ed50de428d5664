import { check, checkOptions } from '../common/check.js';
import type { Connect } from '../plugins/telemetry.js';
import type { Telemetry } from '../types/options.js';
import { Spans } from './spans.js';

/**
 * Creates the value of a queue's `telemetry` option, which records traces and metrics through
 * OpenTelemetry. No message content is recorded. Start the SDK before you create the queue.
 *
 * @param options `name` identifies the queue in span names and in `messaging.destination.name`.
 *
 * @example
 * ```ts
 * const queue = createQueue(
 *   { greet: (message: { type: 'greet'; name: string }) => console.log(message.name) },
 *   { telemetry: openTelemetry({ name: 'greetings' }) },
 * );
 * ```
 */
export function openTelemetry(options: { name: string }): Telemetry {
  checkOptions(options, ['name']);
  const { name } = options;
  check(typeof name === 'string' && name, 'name', name, 'a name for the queue');
  const connect: Connect = (queue) => new Spans(name, queue);
  return { '~connect': connect };
}
