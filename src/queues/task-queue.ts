import { checkCount, checkTime } from '../common/check.js';
import type { Deque } from '../containers/deque.js';
import { ignoresContext, withContext } from '../core/context.js';
import { routeHandlers } from '../routing/handlers.js';
import { around } from '../routing/middleware.js';
import type { Route } from '../routing/router.js';
import type { Context } from '../types/context.js';
import type { GenericOnly } from '../types/generics.js';
import type { Handlers } from '../types/handlers.js';
import type { MessageIn } from '../types/messages.js';
import type { ContainerComesFirst, ForgotDiscriminant } from '../types/mistakes.js';
import type {
  DrainOptions,
  OptionsArgument,
  QueueOptions,
  WithDiscriminant,
} from '../types/options.js';
import { assemble, type QueueParts } from './assemble.js';
import { HandlerQueue } from './handler-queue.js';
import { checkPerTypeKeys, checkQueueOptions, type HandlerQueueOptions } from './options.js';

/**
 * Routes each message to the handler for its type. The first type argument is the container, and
 * the second lists the messages.
 *
 * @typeParam C The container that holds the waiting messages.
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 * @typeParam H The handlers, which give `submit` its result types. `createQueue` infers it.
 *
 * @example
 * ```ts
 * type Move = { type: 'move'; x: number };
 * type Chat = { type: 'chat'; text: string };
 *
 * const queue = new TaskQueue<Deque, [Move, Chat]>(
 *   { move: ({ x }) => console.log(x), chat: ({ text }) => console.log(text) },
 *   { maxSize: 100 },
 * );
 * await queue.push({ type: 'move', x: 1 });
 * ```
 */
export class TaskQueue<
  C extends ContainerComesFirst = Deque,
  Messages = unknown,
  D extends string = 'type',
  H = unknown,
> extends HandlerQueue<C, MessageIn<Messages>, D, H> {
  readonly #parts: QueueParts<MessageIn<Messages>>;

  /** Never valid. It makes the compiler explain that the `discriminant` option is missing. */
  constructor(...given: ForgotDiscriminant<D>);
  /** For a generic function, whose `Messages` is a type parameter. */
  constructor(
    ...given: GenericOnly<
      Messages,
      [
        handler: (message: Messages, context: Context<Messages>) => unknown,
        ...options: WithDiscriminant<D, OptionsArgument<C, QueueOptions<C, Messages, D>>>,
      ]
    >
  );
  /** A bad option throws a `TypeError` or a `RangeError` that names it. */
  constructor(
    handlers: Handlers<Messages, D>,
    ...options: WithDiscriminant<D, OptionsArgument<C, QueueOptions<C, MessageIn<Messages>, D>>>
  );
  constructor(...[handlers, given = {}]: unknown[]) {
    const options = given as HandlerQueueOptions<MessageIn<Messages>>;
    checkQueueOptions(options);
    const { use, discriminant, perType } = options;
    const adapt = use === undefined ? withContextIfVisible : undefined;
    const { router, handle, types } = routeHandlers(handlers as object, discriminant, adapt);
    checkPerTypeKeys(perType, types);
    const parts = assemble(options);
    parts.dispatcher.router = router;
    // Middleware and the handler inside it share one context.
    if (use !== undefined) parts.dispatcher.handler = withContext(around(use, handle));
    else if (!router) parts.dispatcher.handler = handle;
    super(parts, options.workers, discriminant);
    this.#parts = parts;
  }

  /**
   * Runs waiting messages now, inside this call, and returns how many. It does not wait for the
   * queue to empty: use `idle` for that. It works after `close` too.
   *
   * It runs no more messages than were due when it began, at least one if any can start, and none
   * while the queue is paused. With a FIFO container, it runs none that were pushed during the
   * call. An async handler counts as running until it settles.
   */
  drain(options?: DrainOptions): number {
    const { dispatcher, observers } = this.#parts;
    const budgetMs = options?.budgetMs;
    let most = this.size;
    if (options?.maxMessages !== undefined)
      most = Math.min(most, checkCount('maxMessages', options.maxMessages, 0));
    if (budgetMs !== undefined) checkTime('budgetMs', budgetMs);
    const count = dispatcher.drain(most, budgetMs);
    if (dispatcher.buffer.locks === 0) observers.flush();
    return count;
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'TaskQueue';
  }
}

function withContextIfVisible(bound: Route<unknown>, original: Route<unknown>): Route<unknown> {
  return ignoresContext(original) ? bound : withContext(bound);
}
