/**
 * The gauges of waiting and running messages. A gauge keeps only the last value that it is given
 * for a set of attributes, so the queues that share a name are added up and reported once.
 */
import {
  type Attributes,
  type BatchObservableCallback,
  type Meter,
  metrics,
} from '@opentelemetry/api';
import type { TracedQueue } from '../plugins/telemetry.js';
import { SCOPE } from './instruments.js';

type Counted = Pick<TracedQueue<unknown>, 'counts'>;

/** The queues of one name. Each is held weakly, so it counts until it is garbage collected. */
interface Group {
  add(queue: Counted): void;
}

/** It is global, because a process may load both the ES module and the CommonJS build. */
function groupsOf(meter: Meter): Map<string, Group> {
  const shared = globalThis as Record<symbol, WeakMap<Meter, Map<string, Group>> | undefined>;
  const key = Symbol.for('typed-task-queue:gauges');
  shared[key] ??= new WeakMap();
  const groups = shared[key].get(meter) ?? new Map<string, Group>();
  shared[key].set(meter, groups);
  return groups;
}

export function addToGauges(queue: Counted, name: string, attributes: Attributes): void {
  const meter = metrics.getMeter(SCOPE);
  const groups = groupsOf(meter);
  const group = groups.get(name) ?? createGroup(meter, attributes, groups, name);
  groups.set(name, group);
  group.add(queue);
}

/** The group removes itself from `groups` when its last queue has gone. */
function createGroup(
  meter: Meter,
  attributes: Attributes,
  groups: Map<string, Group>,
  name: string,
): Group {
  const waiting = meter.createObservableGauge('typed_task_queue.waiting', { unit: '{message}' });
  const running = meter.createObservableGauge('typed_task_queue.running', { unit: '{message}' });
  const queues = new Set<WeakRef<Counted>>();
  const observe: BatchObservableCallback = (result) => {
    const counts = [...queues].flatMap((queue) => queue.deref()?.counts() ?? []);
    for (const [gauge, field] of [
      [waiting, 'waiting'],
      [running, 'running'],
    ] as const) {
      const values = counts.flatMap((count) => count[field] ?? []);
      if (values.length > 0)
        result.observe(
          gauge,
          values.reduce((a, b) => a + b),
          attributes,
        );
    }
  };
  meter.addBatchObservableCallback(observe, [waiting, running]);
  const collected = new FinalizationRegistry<WeakRef<Counted>>((queue) => {
    queues.delete(queue);
    if (queues.size > 0) return;
    meter.removeBatchObservableCallback(observe, [waiting, running]);
    groups.delete(name);
  });
  return {
    add(queue) {
      const reference = new WeakRef(queue);
      queues.add(reference);
      collected.register(queue, reference);
    },
  };
}
