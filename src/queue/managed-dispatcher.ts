import { checkFunction, checkObject, checkOptions } from '../common/check.js';
import { type Envelope, type Item, wrap } from '../common/envelope.js';
import { guard } from '../common/failures.js';
import { realClock } from '../common/timer.js';
import type { Wait } from '../common/wait.js';
import type { RateLimit } from '../control/rate-limit.js';
import {
  type Backoff,
  type RetryOptions,
  type RetryPolicy,
  retryPolicy,
} from '../control/retry.js';
import { Dispatcher } from '../dispatch/dispatcher.js';
import type { DispatchOptions } from '../dispatch/options.js';
import { type Route, typeOf } from '../dispatch/router.js';
import type { Telemetry, TypeOptions } from '../dispatch/types.js';
import type { LocalRun, Worker } from '../dispatch/worker.js';
import { Events, type Listener } from './events.js';
import { GatedLending, setInGate } from './gated-lending.js';
import { ManagedBuffer } from './managed-buffer.js';
import type { Around } from './middleware.js';
import { notesOf, notesOn } from './notes.js';
import { Gate } from './per-type.js';
import { Rate } from './rate.js';
import { connect, type Tracing } from './telemetry.js';

export interface ManagedOptions<Message> extends DispatchOptions<Message> {
  use?: Around<unknown>[] | undefined;
  retry?: RetryOptions | undefined;
  perType?: Record<string, TypeOptions<Message> | undefined> | undefined;
  telemetry?: Telemetry | undefined;
}

/**
 * The dispatcher with events, retries, limits for each type and telemetry. It adds to the steps of
 * a message that has an envelope, and a bare one takes the same way as ever.
 */
export class ManagedDispatcher<Message> extends Dispatcher<Message> {
  declare readonly buffer: Readonly<ManagedBuffer<Message>>;
  readonly lending = new GatedLending<Message>(() => this.wake());
  readonly tracing: Tracing<Message> | undefined;
  readonly #discriminant: string;
  /** By type, and under `undefined` the queue's own. */
  readonly #policies = new Map<string | undefined, RetryPolicy>();
  #events: Events<Message> | undefined;
  #rate: Rate<Message> | undefined;
  #tracksCosts = false;

  constructor(options: ManagedOptions<Message>, BufferKind = ManagedBuffer<Message>) {
    super(options, BufferKind);
    const { retry, perType, rateLimit, telemetry, discriminant = 'type' } = options;
    this.#discriminant = discriminant;
    if (retry !== undefined)
      this.#policies.set(undefined, retryPolicy(retry, 'retry', this.#jitter()));
    if (perType !== undefined) this.#addTypes(perType);
    if (this.#policies.size + this.buffer.gates.length > 0) this.buffer.keepPlaces();
    if (rateLimit !== undefined) this.#addRate(rateLimit);
    this.#tracksCosts = !!rateLimit?.cost;
    this.tracing = connect(telemetry, this);
    if (this.tracing) this.buffer.witnesses.push(this.tracing);
    if (retry || this.tracing || this.#tracksCosts) this.buffer.addControl({});
  }

  typeOf(message: Message): unknown {
    return typeOf(message, this.#discriminant);
  }

  counts(): { waiting: number; running: number } {
    return { waiting: this.buffer.size, running: this.running };
  }

  get rateLimit(): RateLimit<Message> | undefined {
    return this.#rate?.limit;
  }

  set rateLimit(limit: RateLimit<Message> | undefined) {
    const { buffer } = this;
    if (this.#rate) this.#rate.limit = limit;
    else if (limit !== undefined) this.#addRate(limit);
    // A cost is worked out at the push and kept in an envelope.
    if (limit?.cost && !this.#tracksCosts) {
      this.#tracksCosts = true;
      buffer.track();
    }
    // The lock calls back what was sent ahead to threads, and then wakes the loop.
    buffer.lock(() => {});
  }

  observe(listener: Listener<Message>): () => void {
    const { buffer } = this;
    checkFunction('listener', listener);
    const untrack = buffer.track();
    if (!this.#events) {
      this.#events = new Events(buffer.clock, buffer.report);
      buffer.witnesses.push(this.#events);
    }
    const events = this.#events;
    const present = [...this.inHand(), ...buffer.holding.list().map(wrap)].flatMap((envelope) => {
      const accepted = events.acceptedEvent(envelope);
      return envelope.handling ? [accepted, events.startedEvent(envelope)] : accepted;
    });
    const stop = events.observe(listener, present, untrack);
    this.#flush();
    return stop;
  }

  settled(wait: Wait | undefined): Promise<void> {
    return this.until(() => this.running + this.lending.lenders.size === 0, wait);
  }

  progress(run: LocalRun<Message>, value: unknown): void {
    const { envelope } = run.worker;
    if (run.worker.run !== run || !envelope) return;
    for (const witness of this.buffer.witnesses) witness.progressed?.(envelope, value);
    const onProgress = envelope.resolve && notesOn(envelope)?.onProgress;
    guard(onProgress, value, undefined, (error) => this.buffer.report(error, envelope.message));
  }

  /** The handler, run inside its message's span. Without telemetry there is none. */
  traced(handler: Route<unknown>): Route<Worker<Message>> | undefined {
    const { tracing } = this;
    return (
      tracing &&
      ((message, worker) => tracing.within(worker.ensureEnvelope(), () => handler(message, worker)))
    );
  }

  override drain(most: number, budget: number | undefined): number {
    const count = super.drain(most, budget);
    this.#flush();
    return count;
  }

  override hire(item: Item<Message>): Worker<Message> {
    const worker = super.hire(item);
    const { envelope } = worker;
    if (envelope?.ticket !== undefined) {
      setInGate(envelope, true);
      for (const witness of this.buffer.witnesses) witness.started(envelope);
    }
    return worker;
  }

  override dismiss(worker: Worker<Message>): Envelope<Message> | undefined {
    const envelope = super.dismiss(worker);
    setInGate(envelope, false);
    return envelope;
  }

  /** Has the message tried again if its policy says so. While an async `when` decides, it still runs. */
  override fail(worker: Worker<Message>, error: unknown): void {
    const policy = this.policyFor(worker);
    if (!policy) return super.fail(worker, error);
    const notes = notesOf(worker.ensureEnvelope());
    const { attempt = 1 } = notes;
    const decide = (delay: Backoff, last: unknown): void => {
      if (delay === undefined || !this.mayRetry(worker)) {
        super.fail(worker, last);
      } else {
        notes.attempt = attempt + 1;
        this.requeue(worker, error, delay);
      }
      this.wake();
    };
    let delay: ReturnType<RetryPolicy>;
    try {
      delay = policy(error, attempt);
    } catch (thrown) {
      return decide(undefined, thrown);
    }
    if (typeof delay !== 'object') return decide(delay, error);
    delay.then(
      (ms) => decide(ms, error),
      (thrown) => decide(undefined, thrown),
    );
  }

  /** The rule by which a running message may be tried again, if there is one. */
  policyFor(worker: Worker<Message>): RetryPolicy | undefined {
    const { envelope } = worker;
    const policies = this.#policies;
    return envelope && policies.size > 0 && this.mayRetry(worker)
      ? (policies.get(this.#nameOf(envelope.message)) ?? policies.get(undefined))
      : undefined;
  }

  /** Lets a running message wait again. */
  requeue(worker: Worker<Message>, error: unknown, delay: number): void {
    const envelope = worker.ensureEnvelope();
    this.dismiss(worker);
    this.buffer.requeue(envelope, error, delay);
  }

  protected mayRetry(worker: Worker<Message>): boolean {
    return !worker.run?.aborted;
  }

  /** The messages that have been accepted and are out of the buffer. */
  protected inHand(): Envelope<Message>[] {
    return this.busyWorkers().map((worker) => worker.ensureEnvelope());
  }

  #flush(): void {
    if (this.buffer.locks === 0) this.#events?.flush();
  }

  /** On the user's clock a replay must come out the same, so a fixed, even sequence stands in for chance. */
  #jitter(): () => number {
    let count = 0;
    return this.buffer.clock === realClock ? () => Math.random() : () => (++count * 0.618) % 1;
  }

  /** A type as the key of an object. With one function for all messages, it may be anything. */
  #nameOf(message: Message): string | undefined {
    const type = this.typeOf(message);
    return typeof type === 'string' ? type : typeof type === 'number' ? `${type}` : undefined;
  }

  #addRate(limit: RateLimit<Message>): void {
    const rate = new Rate(this.buffer, 'rateLimit');
    rate.limit = limit;
    this.#rate = rate;
    this.buffer.addMeter({
      ...rate.window,
      label: (envelope) => rate.label(envelope),
      // The newcomer may cost less.
      replaced: () => this.wake(),
    });
  }

  #addTypes(perType: NonNullable<ManagedOptions<Message>['perType']>): void {
    const { buffer } = this;
    const gates = new Map<string | undefined, Gate<Message>>();
    checkObject('perType', perType);
    for (const [type, options = {}] of Object.entries(perType)) {
      const name = `perType.${type}`;
      checkOptions(options, ['workers', 'rateLimit', 'retry'], name);
      const { workers, rateLimit, retry } = options;
      if (retry !== undefined)
        this.#policies.set(type, retryPolicy(retry, `${name}.retry`, this.#jitter()));
      if (workers !== undefined || rateLimit !== undefined)
        gates.set(type, new Gate(buffer, name, options));
    }
    buffer.gates.push(...gates.values());
    buffer.addControl({
      label: (envelope) => {
        const gate = gates.get(this.#nameOf(envelope.message));
        if (!gate) return;
        notesOf(envelope).gate = gate;
        gate.rate?.label(envelope);
      },
      replaced(envelope) {
        // Its place may be parked at the gate of the message that it replaces.
        if (!envelope.place) return;
        buffer.holding.remove(envelope);
        buffer.holding.setAside(envelope);
        buffer.consumer.wake();
      },
      taken: (item) => notesOn(wrap(item))?.gate?.rate?.window.taken(item),
      ended() {
        if (buffer.size === 0) for (const { rate } of buffer.gates) rate?.window.disarm();
      },
    });
  }
}
