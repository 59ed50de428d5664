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
import { attemptOf, type Entry, EntryData, type State } from '../core/entry.js';
import type { Outcome } from '../core/plugin.js';
import type { Carrier, TelemetryPlugin } from '../plugins/telemetry.js';
import { addToGauges } from './gauges.js';
import { createInstruments, SCOPE } from './instruments.js';
import type { RemoteQueue } from './remote-queue.js';

/** The spans of one message. */
interface SpanState {
  /** The context of its `send`, which is the parent of each attempt. */
  readonly sent: Context;
  /** The operation that is under way. */
  open:
    | { readonly name: 'send' | 'process'; readonly span: Span; readonly context: Context }
    | undefined;
  /** When that began, or else when the message began to wait. */
  since: number;
}

const SPANS = /* @__PURE__ */ new EntryData<SpanState>();

/** An error's class says what went wrong. Its text is left out, since that may quote the message. */
function errorTypeOf(error: unknown): string {
  const { name } = Object(error);
  return typeof name === 'string' && 'stack' in Object(error) ? name : '_OTHER';
}

/** Follows one queue's messages with spans and metrics. */
export class Spans<Message> implements TelemetryPlugin<Message> {
  /** This puts it last, so a message that another plugin refuses adds no value to a metric's attribute. */
  readonly onlyWatches = true;
  readonly #name: string;
  readonly #queue: RemoteQueue<Message>;
  readonly #common: Attributes;
  readonly #tracer = trace.getTracer(SCOPE);
  readonly #instruments = createInstruments();

  constructor(name: string, queue: RemoteQueue<Message>) {
    this.#name = name;
    this.#queue = queue;
    const { server } = queue;
    const destination = { 'messaging.system': SCOPE, 'messaging.destination.name': name };
    this.#common = {
      ...destination,
      ...(server && { 'server.address': server.address }),
      ...(server?.port && { 'server.port': server.port }),
    };
    addToGauges(queue, name, destination);
  }

  prepare(entry: Entry<Message>): void {
    // A `tryPush` has no promise, and nothing would end its span if it were refused. It begins in `onAccept`.
    if (entry.resolve) this.beginSend(entry);
  }

  beginSend(entry: Entry<Message>): void {
    const open = this.#begin('send', entry, context.active());
    SPANS.set(entry, { sent: open.context, open, since: performance.now() });
  }

  received(entry: Entry<Message>, carrier: Carrier | undefined, waited: number): void {
    const sent = propagation.extract(ROOT_CONTEXT, carrier ?? {});
    SPANS.set(entry, { sent, open: undefined, since: performance.now() - waited });
  }

  onAccept(entry: Entry<Message>): void {
    if (!SPANS.get(entry)) this.beginSend(entry);
    this.#finish(entry, undefined);
  }

  onState(entry: Entry<Message>, from: State, outcome: Outcome | undefined): void {
    if (entry.state === 'running' && from !== 'suspended') this.#beginAttempt(entry);
    else if (outcome)
      this.#finish(entry, outcome.type === 'completed' ? undefined : errorTypeOf(outcome.value));
  }

  around<Result>(entry: Entry<Message>, run: () => Result): Result {
    return context.with(latestOf(entry), run);
  }

  carrierOf(entry: Entry<Message>): Carrier {
    const carrier = {};
    propagation.inject(latestOf(entry), carrier);
    return carrier;
  }

  #beginAttempt(entry: Entry<Message>): void {
    const spans = SPANS.get(entry) as SpanState;
    const attributes = this.#attributes('process', entry);
    this.#instruments.waiting.record(lap(spans), attributes);
    this.#instruments.consumed.add(1, attributes);
    spans.open = this.#begin('process', entry, spans.sent);
    spans.open.span.setAttribute('typed_task_queue.attempt', attemptOf(entry));
  }

  #begin(
    name: 'send' | 'process',
    entry: Entry<Message>,
    parent: Context,
  ): NonNullable<SpanState['open']> {
    const attributes = this.#attributes(name, entry);
    const id = this.#queue.idOf?.(entry);
    // Only spans get the id. In a metric, each id would make a series.
    if (id !== undefined) attributes['messaging.message.id'] = id;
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

  #finish(entry: Entry<Message>, errorType: string | undefined): void {
    const spans = SPANS.get(entry);
    if (!spans?.open) return;
    const { name, span } = spans.open;
    const attributes = this.#attributes(name, entry);
    spans.open = undefined;
    if (errorType !== undefined) {
      attributes['error.type'] = errorType;
      span.setAttribute('error.type', errorType).setStatus({ code: SpanStatusCode.ERROR });
    }
    span.end();
    const { sent, sending, processing } = this.#instruments;
    if (name === 'send') sent.add(1, attributes);
    (name === 'send' ? sending : processing).record(lap(spans), attributes);
  }

  #attributes(operation: string, { message }: Entry<Message>): Attributes {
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

function latestOf<Message>(entry: Entry<Message>): Context {
  const spans = SPANS.get(entry);
  return spans?.open?.context ?? spans?.sent ?? context.active();
}

/** The seconds since the message's last change. */
function lap(spans: SpanState): number {
  const { since } = spans;
  spans.since = performance.now();
  return (spans.since - since) / 1000;
}
