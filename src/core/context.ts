import type { Route } from '../routing/router.js';
import type { PushRequest } from './plugin.js';
import type { Worker } from './workers.js';

/** The state behind a context: one attempt at one message, in this process, on a thread or from Redis. */
export interface ContextSource {
  readonly signal: AbortSignal;
  readonly workerId: number;
  readonly attempt: number;
  followUp(
    message: unknown,
    request: PushRequest | undefined,
    wantsResult: boolean,
  ): Promise<unknown>;
  /** Absent where the queue cannot answer at once: on a thread, and on Redis. */
  tryPush?(message: unknown, request: PushRequest | undefined): boolean;
  progress(value: unknown): void;
}

/** The key under which a wrapper's context gives the source of the context that it wraps. */
export const SOURCE: unique symbol = /* @__PURE__ */ Symbol('source');

type FollowUp = (message: unknown, request?: PushRequest) => Promise<unknown>;

/** A handler's second argument. Its members are getters, so that a handler can destructure it. */
export class HandlerContext {
  readonly #source: ContextSource;

  constructor(source: ContextSource) {
    this.#source = source;
  }

  /** Whether a context is the queue's own, and not one that a wrapper has made from it. */
  static isUnwrapped(context: object): context is HandlerContext {
    return #source in context;
  }

  static sourceOf(context: object): ContextSource | undefined {
    if (HandlerContext.isUnwrapped(context)) return context.#source;
    return (context as { [SOURCE]?: ContextSource })[SOURCE];
  }

  get signal(): AbortSignal {
    return this.#source.signal;
  }

  get workerId(): number {
    return this.#source.workerId;
  }

  get attempt(): number {
    return this.#source.attempt;
  }

  get progress(): (value: unknown) => void {
    return (value) => this.#source.progress(value);
  }

  get push(): FollowUp {
    return (message, request) => this.#source.followUp(message, request, false);
  }

  get tryPush(): (message: unknown, request?: unknown) => boolean {
    const source = this.#source;
    return (message, request) => {
      if (!source.tryPush)
        throw new TypeError(
          'context.tryPush cannot answer at once on threads or Redis. Use context.push.',
        );
      return source.tryPush(message, requestOf(message, request));
    };
  }

  get submit(): FollowUp {
    return (message, request) => this.#source.followUp(message, request, true);
  }
}

/** The second argument of a `tryPush`. As a callback of `forEach`, it gets an index, or the message again. */
export function requestOf(message: unknown, options: unknown): PushRequest | undefined {
  return typeof options === 'object' && options !== message ? (options as PushRequest) : undefined;
}

const DETACHED = /* @__PURE__ */ Symbol.for('typed-task-queue:detached');

/** Marks a follow-up as coming from a call that a wrapper has ended. It is then an ordinary push. */
export function detach(request: PushRequest | undefined): PushRequest {
  return { ...request, [DETACHED]: true } as PushRequest;
}

export function isDetached(request: PushRequest | undefined): boolean {
  return typeof request === 'object' && request !== null && DETACHED in request;
}

/** The start of a function that has no parameter, one named parameter, or one flat pattern. */
const AT_MOST_ONE_PARAMETER = /^[\w$\s]*(=>|\(\s*([\w$]*|\{[^{}]*\}),?\s*\))/;
/** `arguments`, or a body that the engine hides, as in `[native code]`. */
const MAY_SEE_MORE = /arguments|code\]/;

/**
 * Whether a handler provably cannot see a second argument. It then gets no context, which is why a
 * game frame creates no garbage. `length` alone cannot tell, as it omits rest and default parameters.
 */
export function ignoresContext(handler: (...given: never[]) => unknown): boolean {
  const source = Function.prototype.toString.call(handler);
  return handler.length < 2 && AT_MOST_ONE_PARAMETER.test(source) && !MAY_SEE_MORE.test(source);
}

/** The dispatcher calls a route with its worker. This gives the handler a context in place of that. */
export function withContext(handler: Route<unknown>): Route<unknown> {
  return (message, worker) =>
    handler(message, new HandlerContext((worker as Worker<unknown>).ensureAttempt()));
}
