/**
 * The metrics. Names that start with `messaging.` follow OpenTelemetry's semantic conventions 1.45.
 */
import { type Counter, type Histogram, metrics } from '@opentelemetry/api';

export const SCOPE = 'typed-task-queue';

/** The histogram boundaries that the conventions recommend, in seconds. */
const BUCKETS = [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10];

export interface Instruments {
  sent: Counter;
  consumed: Counter;
  sending: Histogram;
  waiting: Histogram;
  processing: Histogram;
}

export function createInstruments(): Instruments {
  const meter = metrics.getMeter(SCOPE);
  const counter = (name: string): Counter => meter.createCounter(name, { unit: '{message}' });
  const histogram = (name: string): Histogram =>
    meter.createHistogram(name, { unit: 's', advice: { explicitBucketBoundaries: BUCKETS } });
  return {
    sent: counter('messaging.client.sent.messages'),
    consumed: counter('messaging.client.consumed.messages'),
    sending: histogram('messaging.client.operation.duration'),
    waiting: histogram('typed_task_queue.wait.duration'),
    processing: histogram('messaging.process.duration'),
  };
}
