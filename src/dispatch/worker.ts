import type { Handling, Item, Ticket } from '../common/envelope.js';
import type { PushRequest } from '../control/control.js';

/** What a worker needs from its dispatcher. */
export interface Employer<Message> {
  followUp(
    worker: Worker<Message>,
    message: Message,
    request: PushRequest | undefined,
    wantsResult: boolean,
  ): Promise<unknown>;
  /** For a handler that runs where its worker's signal cannot reach. */
  forwardAbort?(worker: Worker<Message>): void;
}

type FollowUp<Message> = (message: Message, request?: PushRequest) => Promise<unknown>;

/**
 * One running handler: the dispatcher's record of it, and the `context` that it gets.
 *
 * A worker serves one message after another, so that a message allocates nothing. But a context
 * must never come to mean a later message, so a worker whose handler may have kept it is retired.
 */
export class Worker<Message> implements Handling<Message> {
  readonly workerId: number;
  /** The message in hand, while `busy`. */
  item: Item<Message> | undefined;
  busy = false;
  /** Whether `item` is an envelope. Asking this is cheaper than `instanceof`. */
  sealed = false;
  /** Whether the handler may still hold this object after it returns. */
  kept = false;
  /** Whether the handler has lent its place to the queue while it waits for follow-up work. */
  lending = false;
  /** Whether `drain` started it. Its reactions then run in the async context of that caller. */
  drained = false;
  waits: Set<Ticket<Message>> | undefined;
  controller: AbortController | undefined;
  /** The reactions to an async handler's promise. They are made once for each worker. */
  onResolved: ((result: unknown) => void) | undefined;
  onRejected: ((error: unknown) => void) | undefined;
  readonly #employer: Employer<Message>;

  constructor(workerId: number, employer: Employer<Message>) {
    this.workerId = workerId;
    this.#employer = employer;
  }

  get signal(): AbortSignal {
    return this.#control().signal;
  }

  // Getters rather than methods, so that a handler can destructure them.
  get push(): FollowUp<Message> {
    return this.#followUp(false);
  }

  get submit(): FollowUp<Message> {
    return this.#followUp(true);
  }

  abort(reason?: unknown): void {
    this.#control().abort(reason);
    this.#employer.forwardAbort?.(this);
  }

  #control(): AbortController {
    this.kept = true;
    this.controller ??= new AbortController();
    return this.controller;
  }

  #followUp(wantsResult: boolean): FollowUp<Message> {
    this.kept = true;
    return (message, request) => this.#employer.followUp(this, message, request, wantsResult);
  }
}

/** Marks the context as kept, except for a handler that declares the message alone. */
export function noteContextUse<Message>(
  handler: (message: unknown, worker: Worker<Message>) => unknown,
): typeof handler {
  if (handler.length === 1) return handler;
  return (message, worker) => {
    worker.kept = true;
    return handler(message, worker);
  };
}
