import type { Buffer } from '../buffer/bounded-buffer.js';
import {
  Envelope,
  type Handling,
  type Item,
  type Ticket,
  ticketOf,
  wrap,
} from '../common/envelope.js';
import { Abortable } from '../common/signal.js';
import type { PushRequest } from '../control/control.js';
import { HandlerContext, ignoresContext, type Run } from './context.js';
import type { Lending } from './lending.js';
import type { Route } from './router.js';

/** What a worker needs from its dispatcher. */
export interface Owner<Message> {
  readonly buffer: Buffer<Message>;
  readonly lending: Lending<LocalRun<Message>>;
  progress(run: LocalRun<Message>, value: unknown): void;
  /** For a handler that runs where its signal cannot reach. */
  forwardAbort?(worker: Worker<Message>): void;
}

/** The dispatcher's record of one running handler. It serves one message after another. */
export class Worker<Message> implements Handling<Message> {
  declare readonly id: number;
  declare readonly owner: Owner<Message>;
  busy = false;
  /** Whether `drain` started it. Its reactions then run in the async context of that caller. */
  drained = false;
  /** The message in hand, while `busy`. */
  inHand: Item<Message> | undefined;
  /** That again, if it is an envelope. Asking this is cheaper than `instanceof`. */
  envelope: Envelope<Message> | undefined;
  /** Made only for a message whose handler has a context, or that is aborted. */
  run: LocalRun<Message> | undefined;
  /** The reactions to an async handler's promise. They are made once for each worker. */
  onResolved: ((result: unknown) => void) | undefined;
  onRejected: ((error: unknown) => void) | undefined;

  constructor(id: number, owner: Owner<Message>) {
    this.id = id;
    this.owner = owner;
  }

  ensureRun(): LocalRun<Message> {
    this.run ??= new LocalRun(this);
    return this.run;
  }

  ensureEnvelope(): Envelope<Message> {
    this.inHand = this.envelope = wrap(this.inHand as Item<Message>);
    this.envelope.handling = this;
    return this.envelope;
  }

  abort(reason?: unknown): void {
    this.ensureRun().abort(reason);
    this.owner.forwardAbort?.(this);
  }
}

/** What stands behind a handler's context. It never comes to mean a later message. */
export class LocalRun<Message> extends Abortable implements Run {
  declare readonly worker: Worker<Message>;
  declare readonly workerId: number;
  declare readonly attempt: number;
  declare waits: Set<Ticket<Message>> | undefined;

  constructor(worker: Worker<Message>) {
    super();
    this.worker = worker;
    this.workerId = worker.id;
    this.attempt = worker.envelope?.ticket?.attempt ?? 1;
  }

  /** `context.push` and `context.submit`. After its handler has returned, it is an ordinary push. */
  followUp(
    message: unknown,
    request: PushRequest | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const { buffer, lending } = this.worker.owner;
    const ticket = ticketOf(new Envelope(message as Message, wantsResult));
    if (this.worker.run === this) ticket.sender = this.worker.ensureEnvelope();
    const promise = buffer.send(ticket.envelope, request);
    if (!ticket.sender || !ticket.envelope.resolve) return promise;
    this.waits ??= new Set();
    this.waits.add(ticket);
    lending.addWaits(this, 1);
    const resumed = new Promise<void>((resume) => {
      // A promise reaction would come too late: the loop would have given the worker to a message.
      ticket.onSettled = () => {
        this.waits?.delete(ticket);
        lending.reclaim(this, resume);
      };
    });
    return promise.finally(() => resumed);
  }

  progress(value: unknown): void {
    this.worker.owner.progress(this, value);
  }
}

/** Turns a handler that takes a context into a route, which is given a worker. */
export function withContext(handler: Route<unknown>): Route<unknown> {
  return (message, worker) =>
    handler(message, new HandlerContext((worker as Worker<unknown>).ensureRun()));
}

export function withContextIfSeen(bound: Route<unknown>, written: Route<unknown>): Route<unknown> {
  return ignoresContext(written) ? bound : withContext(bound);
}
