/**
 * The metrics. Names that start with `messaging.` follow OpenTelemetry's semantic conventions 1.45.
 */
import {
  type Attributes,
  type BatchObservableCallback,
  type Counter,
  type Histogram,
  metrics,
} from '@opentelemetry/api';
import type { TracedQueue } from '../plugins/telemetry.js';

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

/** Reports a queue's waiting and running counts until the queue is garbage collected. */
export function addGauges<Message>(
  queue: WeakRef<TracedQueue<Message>>,
  attributes: Attributes,
): void {
  const meter = metrics.getMeter(SCOPE);
  const waiting = meter.createObservableGauge('typed_task_queue.waiting', { unit: '{message}' });
  const running = meter.createObservableGauge('typed_task_queue.running', { unit: '{message}' });
  const observe: BatchObservableCallback = (result) => {
    const counts = queue.deref()?.counts();
    if (!counts) return meter.removeBatchObservableCallback(observe, [waiting, running]);
    if (counts.waiting !== undefined) result.observe(waiting, counts.waiting, attributes);
    result.observe(running, counts.running, attributes);
  };
  meter.addBatchObservableCallback(observe, [waiting, running]);
}
