import { Envelope } from '../common/envelope.js';
import { realClock } from '../common/timer.js';
import { typeOf } from '../dispatch/router.js';
import type { Telemetry } from '../dispatch/types.js';
import { Events, type Listener } from '../queue/events.js';
import { notesOf, type Witness } from '../queue/notes.js';
import { type Carrier, connect, type Traced, type Tracing } from '../queue/telemetry.js';
import type { NewJob } from './format/job.js';
import type { Settings } from './settings.js';

/** The members of a BullMQ job that say where it comes from. */
interface Arrival {
  id?: string | undefined;
  attemptsMade: number;
  timestamp: number;
  opts: { telemetry?: { metadata?: string } };
}

/** A number for a job, which is the same in every try and every process. It has 53 bits. */
function numberOf(id: string): number {
  let [high, low] = [0x2f4a7c15, 0x11c9dc5];
  for (let at = 0; at < id.length; at++) {
    low = Math.imul(low ^ id.charCodeAt(at), 0x1000193);
    high = Math.imul(high ^ low ^ (high >>> 15), 0x5bd1e995);
  }
  return (high >>> 11) * 2 ** 32 + (low >>> 0);
}

/** Another client may keep anything there. */
function carrierIn({ opts }: Arrival): Carrier | undefined {
  try {
    return Object(JSON.parse(opts.telemetry?.metadata ?? '{}'));
  } catch {
    return undefined;
  }
}

/** The observers and the telemetry of one queue object. They follow envelopes, as in process. */
export class Witnesses implements Traced<unknown> {
  readonly all: Witness<unknown>[] = [];
  readonly tracing: Tracing<unknown> | undefined;
  readonly #settings: Settings;
  readonly #running = new Set<Envelope<unknown>>();
  #events: Events<unknown> | undefined;

  constructor(settings: Settings, telemetry: Telemetry | undefined) {
    this.#settings = settings;
    this.tracing = connect(telemetry, this);
    if (this.tracing) this.all.push(this.tracing);
  }

  typeOf(message: unknown): unknown {
    return typeOf(message, this.#settings.discriminant);
  }

  counts(): { running: number } {
    return { running: this.#running.size };
  }

  observe(listener: Listener<unknown>): () => void {
    if (!this.#events) {
      this.#events = new Events(realClock, this.#settings.report);
      this.all.push(this.#events);
    }
    const events = this.#events;
    const stop = events.observe(
      listener,
      [...this.#running].map((each) => events.startedEvent(each)),
      () => {},
    );
    events.flush();
    return stop;
  }

  /** Opens a span for a push, and puts its context into the job. */
  sending(message: unknown, job: NewJob, accepted: Promise<unknown>): void {
    const { tracing } = this;
    if (!tracing) return;
    const envelope = new Envelope(message);
    tracing.label?.(envelope);
    job.opts.telemetry = { metadata: JSON.stringify(tracing.carrierOf(envelope)) };
    accepted.then(
      () => tracing.accepted(envelope),
      (error) => tracing.ended(envelope, 'removed', error),
    );
  }

  started(message: unknown, job: Arrival): Envelope<unknown> {
    const envelope = new Envelope(message);
    const notes = notesOf(envelope);
    const waited = Math.max(Date.now() - job.timestamp, 0);
    notes.attempt = job.attemptsMade + 1;
    notes.history = { id: numberOf(job.id ?? ''), since: realClock.now() - waited, waited };
    this.#running.add(envelope);
    this.tracing?.received(envelope, carrierIn(job), waited);
    for (const witness of this.all) witness.started(envelope);
    // Without an observer, nothing has marked the start.
    notes.history.since = realClock.now();
    return envelope;
  }

  retrying(envelope: Envelope<unknown>, error: unknown, delay: number): void {
    this.#running.delete(envelope);
    for (const witness of this.all) witness.retrying(envelope, error, delay);
  }

  ended(envelope: Envelope<unknown>, fate: 'completed' | 'failed', outcome: unknown): void {
    this.#running.delete(envelope);
    for (const witness of this.all) witness.ended(envelope, fate, outcome);
  }
}
