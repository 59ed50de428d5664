import type { OptionsArgument } from '../buffer/types.js';
import { checkCount, checkTime } from '../common/check.js';
import type { ContainerComesFirst } from '../containers/container.js';
import type { Deque } from '../containers/deque.js';
import { routeHandlers } from '../dispatch/handlers.js';
import { checkDispatchOptions } from '../dispatch/options.js';
import type { Route } from '../dispatch/router.js';
import type {
  Context,
  DrainOptions,
  GenericOnly,
  Handlers,
  MessageIn,
  QueueOptions,
  WithDiscriminant,
} from '../dispatch/types.js';
import { withContext, withContextIfSeen } from '../dispatch/worker.js';
import { HandlerQueue } from './handler-queue.js';
import { ManagedDispatcher, type ManagedOptions } from './managed-dispatcher.js';
import { around } from './middleware.js';
import { checkPerTypeKeys } from './per-type.js';

/**
 * Routes each message to the handler for its type. The container comes first, and then the
 * messages: `new TaskQueue<Deque, [A, B]>(handlers)`.
 *
 * @typeParam C The container that holds the waiting messages.
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 * @typeParam H The handlers, from which `submit` has its result types. `createQueue` fills it in.
 */
export class TaskQueue<
  C extends ContainerComesFirst = Deque,
  Messages = unknown,
  D extends string = 'type',
  H = unknown,
> extends HandlerQueue<C, MessageIn<Messages>, D, H> {
  readonly #dispatcher: Readonly<ManagedDispatcher<MessageIn<Messages>>>;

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
    const options = given as ManagedOptions<MessageIn<Messages>>;
    checkDispatchOptions(options);
    const { use, discriminant, perType } = options;
    const plain = use === undefined;
    const { router, handle, types } = routeHandlers(
      handlers as object,
      discriminant,
      plain ? quickestRoute : undefined,
    );
    // Middleware and the handler inside it share one context.
    const handler = plain ? handle : withContext(around(use, handle));
    checkPerTypeKeys(perType, types);
    const dispatcher = new ManagedDispatcher(options);
    dispatcher.route(router, dispatcher.traced(handler) ?? (plain && router ? undefined : handler));
    super(dispatcher, options.workers, discriminant);
    this.#dispatcher = dispatcher;
  }

  /**
   * Runs waiting messages now, inside this call, and returns how many. It runs no more than were
   * waiting when it began, and none while the queue is paused. An async handler counts as running
   * until it settles.
   */
  drain(options?: DrainOptions): number {
    let most = this.size;
    const budgetMs = options?.budgetMs;
    if (options?.maxMessages !== undefined)
      most = Math.min(most, checkCount('maxMessages', options.maxMessages, 0));
    if (budgetMs !== undefined) checkTime('budgetMs', budgetMs);
    return this.#dispatcher.drain(most, budgetMs);
  }
}

/** A bound function is a call more, so one that cannot see its map is called as it was written. */
function quickestRoute(bound: Route<unknown>, written: Route<unknown>): Route<unknown> {
  const usesMap = /this|super|code\]/.test(Function.prototype.toString.call(written));
  return withContextIfSeen(usesMap ? bound : written, written);
}
