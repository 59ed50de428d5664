import { check, checkOptions } from '../common/check.js';
import type { Telemetry } from '../dispatch/types.js';
import type { Connect } from '../queue/telemetry.js';
import { Spans } from './spans.js';

/**
 * Traces and metrics for a queue: `telemetry: openTelemetry({ name })`. No message content is recorded.
 * Start the SDK before the queue is made.
 *
 * @param options `name` is the queue's, in span names and `messaging.destination.name`.
 */
export function openTelemetry(options: { name: string }): Telemetry {
  checkOptions(options, ['name']);
  const { name } = options;
  check(typeof name === 'string' && name, 'name', name, 'a name for the queue');
  const connect: Connect = (queue) => new Spans(name, queue);
  return { '~connect': connect };
}
