import {
  type Attributes,
  type Context,
  context,
  propagation,
  ROOT_CONTEXT,
  type Span,
  SpanKind,
  SpanStatusCode,
  trace,
} from '@opentelemetry/api';
import { type Envelope, ticketOf } from '../common/envelope.js';
import type { Fate } from '../control/control.js';
import type { Carrier, Traced, Tracing } from '../queue/telemetry.js';
import { addGauges, createInstruments, SCOPE } from './instruments.js';

/** A message's way so far. */
interface Trail {
  /** The context of its `send`, which is the parent of each try. */
  readonly sent: Context;
  /** The operation that is under way. */
  open:
    | { readonly name: 'send' | 'process'; readonly span: Span; readonly context: Context }
    | undefined;
  /** When that began, or else when the message began to wait. */
  since: number;
}

const TRAIL = Symbol('trail');

/** An error's class says what went wrong. Its text is left out, since that may quote the message. */
function errorTypeOf(error: unknown): string {
  const { name } = Object(error);
  return typeof name === 'string' && 'stack' in Object(error) ? name : '_OTHER';
}

/** Follows one queue's messages with spans and metrics. */
export class Spans<Message> implements Tracing<Message> {
  readonly #name: string;
  readonly #queue: Traced<Message>;
  readonly #common: Attributes;
  readonly #tracer = trace.getTracer(SCOPE);
  readonly #instruments = createInstruments();

  constructor(name: string, queue: Traced<Message>) {
    this.#name = name;
    this.#queue = queue;
    this.#common = { 'messaging.system': SCOPE, 'messaging.destination.name': name };
    addGauges(new WeakRef(queue), this.#common);
  }

  label(envelope: Envelope<Message>): void {
    const open = this.#begin('send', envelope, context.active());
    ticketOf(envelope)[TRAIL] = {
      sent: open.context,
      open,
      since: performance.now(),
    } satisfies Trail;
  }

  received(envelope: Envelope<Message>, carrier: Carrier | undefined, waited: number): void {
    const sent = propagation.extract(ROOT_CONTEXT, carrier ?? {});
    ticketOf(envelope)[TRAIL] = {
      sent,
      open: undefined,
      since: performance.now() - waited,
    } satisfies Trail;
  }

  accepted(envelope: Envelope<Message>): void {
    // A broadcast's copy has had no push, and a `tryPush` is traced only if it gets in.
    if (!trailOf(envelope)) this.label(envelope);
    this.#finish(envelope, undefined);
  }

  started(envelope: Envelope<Message>): void {
    const trail = trailOf(envelope) as Trail;
    const attributes = this.#attributes('process', envelope);
    this.#instruments.waiting.record(lap(trail), attributes);
    this.#instruments.consumed.add(1, attributes);
    trail.open = this.#begin('process', envelope, trail.sent);
    trail.open.span.setAttribute('typed_task_queue.attempt', envelope.ticket?.attempt ?? 1);
  }

  retrying(envelope: Envelope<Message>, error: unknown): void {
    this.#finish(envelope, errorTypeOf(error));
  }

  ended(envelope: Envelope<Message>, fate: Fate, outcome: unknown): void {
    this.#finish(envelope, fate === 'completed' ? undefined : errorTypeOf(outcome));
  }

  within<Result>(envelope: Envelope<Message>, fn: () => Result): Result {
    return context.with(latestOf(envelope), fn);
  }

  carrierOf(envelope: Envelope<Message>): Carrier {
    const carrier = {};
    propagation.inject(latestOf(envelope), carrier);
    return carrier;
  }

  #begin(
    name: 'send' | 'process',
    envelope: Envelope<Message>,
    parent: Context,
  ): NonNullable<Trail['open']> {
    const attributes = this.#attributes(name, envelope);
    const creation = name === 'process' && trace.getSpanContext(parent);
    const kind = name === 'send' ? SpanKind.PRODUCER : SpanKind.CONSUMER;
    const links = creation ? [{ context: creation }] : [];
    const span = this.#tracer.startSpan(
      `${name} ${this.#name}`,
      { kind, attributes, links },
      parent,
    );
    return { name, span, context: trace.setSpan(parent, span) };
  }

  #finish(envelope: Envelope<Message>, errorType: string | undefined): void {
    const trail = trailOf(envelope);
    if (!trail?.open) return;
    const { name, span } = trail.open;
    const attributes = this.#attributes(name, envelope);
    trail.open = undefined;
    if (errorType !== undefined) {
      attributes['error.type'] = errorType;
      span.setAttribute('error.type', errorType).setStatus({ code: SpanStatusCode.ERROR });
    }
    span.end();
    const { sent, sending, processing } = this.#instruments;
    if (name === 'send') sent.add(1, attributes);
    (name === 'send' ? sending : processing).record(lap(trail), attributes);
  }

  #attributes(operation: string, { message }: Envelope<Message>): Attributes {
    const type = this.#queue.typeOf(message);
    return {
      ...this.#common,
      'messaging.operation.name': operation,
      'messaging.operation.type': operation,
      ...(typeof type === 'string' || typeof type === 'number'
        ? { 'typed_task_queue.message.type': `${type}` }
        : {}),
    };
  }
}

function trailOf<Message>(envelope: Envelope<Message>): Trail | undefined {
  return envelope.ticket?.[TRAIL] as Trail | undefined;
}

function latestOf<Message>(envelope: Envelope<Message>): Context {
  const trail = trailOf(envelope);
  return trail?.open?.context ?? trail?.sent ?? context.active();
}

/** The seconds since the trail's last change. */
function lap(trail: Trail): number {
  const { since } = trail;
  trail.since = performance.now();
  return (trail.since - since) / 1000;
}
