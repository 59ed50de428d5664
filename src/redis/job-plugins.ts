import { realClock } from '../common/timer.js';
import { Entry, EntryData, extrasOf } from '../core/entry.js';
import { Plugins } from '../core/plugins.js';
import type { RemoteQueue, Server } from '../otel/remote-queue.js';
import { HISTORY, type Listener, ObservePlugin } from '../plugins/observe.js';
import { type Carrier, type TelemetryPlugin, telemetryPlugin } from '../plugins/telemetry.js';
import { typeOf } from '../routing/router.js';
import type { Telemetry } from '../types/options.js';
import { serverOf } from './connection/address.js';
import type { NewJob } from './format/job.js';
import { hasHandler, type Settings } from './settings.js';

/** The members of a BullMQ job that say where it comes from. */
interface Arrival {
  id?: string | undefined;
  attemptsMade: number;
  opts: { telemetry?: { metadata?: string } };
}

const JOB_ID = /* @__PURE__ */ new EntryData<string | undefined>();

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
export class JobPlugins implements RemoteQueue<unknown> {
  readonly #plugins = new Plugins<unknown>();
  readonly #observers: ObservePlugin<unknown>;
  readonly #telemetry: TelemetryPlugin<unknown> | undefined;
  readonly #settings: Settings;
  readonly server: Server | undefined;
  readonly #running = new Set<Entry<unknown>>();

  constructor(settings: Settings, telemetry: Telemetry | undefined) {
    const { report } = settings;
    this.#settings = settings;
    this.server = serverOf(settings.connection);
    this.#observers = new ObservePlugin({
      clock: realClock,
      report,
      addPlugin: (plugin) => this.#plugins.add(plugin),
      removePlugin: (plugin) => this.#plugins.remove(plugin),
    });
    this.#telemetry = telemetryPlugin(telemetry, this);
    if (this.#telemetry) this.#plugins.add(this.#telemetry);
  }

  /** Any client can send any type, so those with no handler share one name, and one metric series. */
  typeOf(message: unknown): unknown {
    if (!hasHandler(this.#settings, message)) return '_OTHER';
    return typeOf(message, this.#settings.discriminant);
  }

  idOf(entry: Entry<unknown>): string | undefined {
    return JOB_ID.get(entry);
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
    JOB_ID.set(entry, job.id);
    telemetry.beginSend(entry);
    job.opts.telemetry = { metadata: JSON.stringify(telemetry.carrierOf(entry)) };
    accepted.then(
      () => telemetry.onAccept?.(entry),
      (error) => telemetry.onState?.(entry, 'new', { type: 'removed', value: error }),
    );
  }

  started(message: unknown, job: Arrival, waitingSince: number): Entry<unknown> {
    const entry = new Entry(message);
    const waited = Math.max(Date.now() - waitingSince, 0);
    const history = { id: numberOf(job.id ?? ''), since: realClock.now() - waited, waited };
    extrasOf(entry).retry = { attempt: job.attemptsMade + 1, lastError: undefined };
    HISTORY.set(entry, history);
    if (this.#telemetry) JOB_ID.set(entry, job.id);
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
