import { realClock } from '../common/timer.js';
import { Entry, extrasOf } from '../core/entry.js';
import { Plugins } from '../core/plugins.js';
import { HISTORY, type Listener, ObservePlugin } from '../plugins/observe.js';
import {
  type Carrier,
  type TelemetryPlugin,
  type TracedQueue,
  telemetryPlugin,
} from '../plugins/telemetry.js';
import { typeOf } from '../routing/router.js';
import type { Telemetry } from '../types/options.js';
import type { NewJob } from './format/job.js';
import type { Settings } from './settings.js';

/** The members of a BullMQ job that say where it comes from. */
interface Arrival {
  id?: string | undefined;
  attemptsMade: number;
  timestamp: number;
  opts: { telemetry?: { metadata?: string } };
}

/** A number for a job, which is the same in every attempt and every process. It has 53 bits. */
function numberOf(id: string): number {
  let [high, low] = [0x2f4a7c15, 0x11c9dc5];
  for (let at = 0; at < id.length; at++) {
    low = Math.imul(low ^ id.charCodeAt(at), 0x1000193);
    high = Math.imul(high ^ low ^ (high >>> 15), 0x5bd1e995);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** The job's trace context. Another BullMQ client may have stored anything in that field. */
function carrierIn({ opts }: Arrival): Carrier | undefined {
  try {
    return Object(JSON.parse(opts.telemetry?.metadata ?? '{}'));
  } catch {
    return undefined;
  }
}

/** Reports the jobs of one queue object to the same observe and telemetry plugins that a `TaskQueue` has. */
export class JobPlugins implements TracedQueue<unknown> {
  readonly #plugins = new Plugins<unknown>();
  readonly #observers: ObservePlugin<unknown>;
  readonly #telemetry: TelemetryPlugin<unknown> | undefined;
  readonly #discriminant: string;
  readonly #running = new Set<Entry<unknown>>();

  constructor({ discriminant, report }: Settings, telemetry: Telemetry | undefined) {
    this.#discriminant = discriminant;
    this.#observers = new ObservePlugin({
      clock: realClock,
      report,
      addPlugin: (plugin) => this.#plugins.add(plugin),
      removePlugin: (plugin) => this.#plugins.remove(plugin),
    });
    this.#telemetry = telemetryPlugin(telemetry, this);
    if (this.#telemetry) this.#plugins.add(this.#telemetry);
  }

  typeOf(message: unknown): unknown {
    return typeOf(message, this.#discriminant);
  }

  counts(): { running: number } {
    return { running: this.#running.size };
  }

  observe(listener: Listener<unknown>): () => void {
    const observers = this.#observers;
    const stop = observers.add(listener, () =>
      [...this.#running].map((entry) => observers.startedEvent(entry)),
    );
    observers.flush();
    return stop;
  }

  /** Opens a span for a push, and stores its context in the job. Observers get no event for a push. */
  sending(message: unknown, job: NewJob, accepted: Promise<unknown>): void {
    const telemetry = this.#telemetry;
    if (!telemetry) return;
    const entry = new Entry(message);
    telemetry.beginSend(entry);
    job.opts.telemetry = { metadata: JSON.stringify(telemetry.carrierOf(entry)) };
    accepted.then(
      () => telemetry.onAccept?.(entry),
      (error) => telemetry.onState?.(entry, 'new', { type: 'removed', value: error }),
    );
  }

  started(message: unknown, job: Arrival): Entry<unknown> {
    const entry = new Entry(message);
    const waited = Math.max(Date.now() - job.timestamp, 0);
    const history = { id: numberOf(job.id ?? ''), since: realClock.now() - waited, waited };
    extrasOf(entry).retry = { attempt: job.attemptsMade + 1, lastError: undefined };
    HISTORY.set(entry, history);
    this.#running.add(entry);
    this.#telemetry?.received(entry, carrierIn(job), waited);
    this.#plugins.setState(entry, 'running');
    // An observer that is added later needs the time of the start.
    history.since = realClock.now();
    return entry;
  }

  around<Result>(entry: Entry<unknown>, run: () => Result): Result {
    return this.#plugins.around(entry, run);
  }

  progressed(entry: Entry<unknown>, value: unknown): void {
    this.#plugins.onProgress(entry, value);
  }

  retrying(entry: Entry<unknown>, error: unknown, delay: number): void {
    this.#running.delete(entry);
    this.#plugins.setState(entry, 'waiting', { type: 'retrying', value: error, delay });
  }

  ended(entry: Entry<unknown>, type: 'completed' | 'failed', value: unknown): void {
    this.#running.delete(entry);
    this.#plugins.setState(entry, 'done', { type, value });
  }
}
