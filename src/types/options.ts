import type { RateLimit } from '../common/rate-limit.js';
import type { RetryOptions } from '../common/retry-policy.js';
import type { Clock } from '../common/timer.js';
import type { Wait } from '../common/wait.js';
import type { Container } from '../containers/container.js';
import type { Deque } from '../containers/deque.js';
import type { IfFifo, IfPriority, NeedsPriorityContainer } from './containers.js';
import type { Middleware } from './context.js';
import type { OfType, TypeOf } from './messages.js';

/**
 * What a push does when the queue is full: wait for room, reject with `QueueFullError`, drop the
 * oldest waiting message, or drop its own message.
 */
export type Overflow = 'block' | 'reject' | 'drop-oldest' | 'drop-incoming';

/** Why a message was discarded. */
export type DropReason = 'overflow' | 'dedupe';

/**
 * Options of one `tryPush`.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n));
 * const accepted = queue.tryPush(1, { delay: 500 });
 * ```
 */
export interface TryPushOptions<C = Container> {
  /**
   * This message's priority. It replaces the queue's `priority` function, and needs a priority
   * container.
   */
  priority?: IfPriority<C, number, NeedsPriorityContainer> | undefined;
  /** Milliseconds from acceptance until the message may start. It counts in `size` meanwhile. */
  delay?: number | undefined;
}

/**
 * Options of one `push` or `submit`.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { container: new PriorityHeap() });
 * await queue.push(1, { priority: 10, delay: 500, timeout: 1000 });
 * ```
 */
export interface PushOptions<C = Container> extends Wait, TryPushOptions<C> {}

/**
 * Options of every queue that holds messages in this process.
 *
 * @example
 * ```ts
 * const latest = new BlockingQueue<number>({ maxSize: 10, overflow: 'drop-oldest' });
 * ```
 */
export interface RoomOptions<C, Message> {
  /**
   * Stores the waiting messages. It must be empty and in no other queue. Default: first in, first
   * out.
   */
  container?: C | undefined;
  /** The most messages that may wait. Default: the container's `capacity`, else no limit. */
  maxSize?: number | undefined;
  /** What a push does when the queue is full. Default: `'block'`. */
  overflow?: IfFifo<C, Overflow, Exclude<Overflow, 'drop-oldest'>> | undefined;
  /** Receives each message that `overflow` or `dedupe` discards. */
  onDrop?: ((message: Message, reason: DropReason) => void) | undefined;
}

/** The options argument. `container` is required unless `C` accepts a `Deque`. */
export type OptionsArgument<C, Options> = Deque extends C
  ? [options?: Options]
  : [options: Options & { container: C }];

/**
 * The value of the option `telemetry`. Create it with `openTelemetry` from `typed-task-queue/otel`.
 */
export interface Telemetry {
  /** Used by the queue. It is not part of the API. */
  readonly '~connect': unknown;
}

/**
 * The limits of one type or one group. They apply in addition to the queue's own.
 *
 * @example
 * ```ts
 * const limits: GroupLimits<unknown> = { workers: 2, rateLimit: { count: 5, per: 1000 } };
 * ```
 */
export interface GroupLimits<Message> {
  /** The most of its handlers that run at once. */
  workers?: number | undefined;
  /** At most `count` of its starts in any window of `per` milliseconds. */
  rateLimit?: RateLimit<Message> | undefined;
  /** The most of its messages that may wait. Beyond that, `overflow` applies to its messages alone. */
  maxSize?: number | undefined;
}

/**
 * The options of one type of message, in `perType`.
 *
 * @example
 * ```ts
 * const mail: TypeOptions<unknown> = { workers: 2, maxSize: 100, retry: { attempts: 8 } };
 * ```
 */
export interface TypeOptions<Message> extends GroupLimits<Message> {
  /** Replaces the queue's own `retry`. */
  retry?: RetryOptions | undefined;
}

/**
 * The option `perGroup`. Groups that can start take turns, and each has the same limits.
 *
 * @example
 * ```ts
 * const perGroup: PerGroup<{ tenant: string }> = { by: ({ tenant }) => tenant, workers: 2 };
 * ```
 */
export interface PerGroup<Message> extends GroupLimits<Message> {
  /**
   * A message's group, compared as in a `Map`. It is called once, inside the push. The messages for
   * which it returns `undefined` form one group with no limits.
   */
  by: (message: Message) => unknown;
}

/**
 * The option `dedupe` as an object. Messages with one id become one, and all their submits get its
 * result. It keeps the earlier due time and the higher priority.
 *
 * @example
 * ```ts
 * const dedupe: DedupeOptions<{ path: string }> = { id: ({ path }) => path, joinRunning: true };
 * ```
 */
export interface DedupeOptions<Message> {
  /** A message's id, compared as in a `Map`. `undefined` is no id. */
  id: (message: Message) => unknown;
  /**
   * Returns the message to keep. Default: the incoming one. It runs in the middle of a push. That
   * push fails if it throws, or if it removes, replaces or starts the waiting message.
   */
  merge?: ((waiting: Message, incoming: Message) => Message) | undefined;
  /** Makes the `delay` of each new message start afresh, in place of keeping the earlier due time. */
  debounce?: boolean | undefined;
  /** Makes a new message share the result of a running one with its id, and not run itself. */
  joinRunning?: boolean | undefined;
}

/**
 * The option `perType`: limits and retries for each type of message.
 *
 * @example
 * ```ts
 * type Mail = { type: 'mail'; to: string };
 *
 * const perType: PerType<Mail> = { mail: { workers: 2 } };
 * ```
 */
export type PerType<Message, D extends string = 'type'> = unknown extends Message
  ? Record<string, TypeOptions<Message> | undefined>
  : { [Type in TypeOf<Message, D>]?: TypeOptions<OfType<Message, Type, D>> | undefined };

/**
 * Options of a queue with handlers. A bad value or an unknown option throws.
 *
 * @example
 * ```ts
 * const queue = createQueue((url: string) => fetch(url), {
 *   workers: 8,
 *   maxSize: 100,
 *   retry: { attempts: 3 },
 *   onError: (error, url) => console.error(url, error),
 * });
 * ```
 */
export interface QueueOptions<C, Message, D extends string = 'type'>
  extends RoomOptions<C, Message> {
  /**
   * The most handlers that run at once, up to `Infinity`. In a `TaskQueue` they share one thread.
   * With 0, only `drain` and `close` run handlers, and `close` runs one at a time. Default: 1.
   */
  workers?: number | undefined;
  /**
   * Receives each error that no promise receives, such as that of a pushed message's handler. If it
   * throws too, both errors go to the console. Default: `console.error`.
   */
  onError?: ((error: unknown, message: Message) => void) | undefined;
  /** The property that holds a message's type. Default: `'type'`. */
  discriminant?: D | undefined;
  /** Runs each handler in the `AsyncLocalStorage` context of its push, not that of the queue. */
  captureContext?: boolean | undefined;
  /** A message's priority. Needs a priority container. */
  priority?: IfPriority<C, (message: Message) => number, NeedsPriorityContainer> | undefined;
  /**
   * Messages with the same key run one at a time, in the order of acceptance. `undefined` is no
   * key.
   */
  key?: ((message: Message) => unknown) | undefined;
  /**
   * A new message replaces the waiting one with the same id. With a function, which returns the id,
   * the replaced `submit` rejects. With an object, it shares the result.
   */
  dedupe?: ((message: Message) => unknown) | DedupeOptions<Message> | undefined;
  /** At most `count` starts in any window of `per` milliseconds. */
  rateLimit?: RateLimit<Message> | undefined;
  /** Retries a failed message. Between attempts it waits in the queue, and takes no worker. */
  retry?: RetryOptions | undefined;
  /** Limits and retries for each type. A message that they hold back does not delay other types. */
  perType?: PerType<Message, D> | undefined;
  /** Shares the queue fairly among groups, such as tenants, and limits each of them. */
  perGroup?: PerGroup<Message> | undefined;
  /** Middleware, with the outermost first. */
  use?: readonly Middleware<Message>[] | undefined;
  /** The clock for `delay`, rate limits, backoff and events. Default: real time. */
  clock?: Clock | undefined;
  /** Traces and metrics: `openTelemetry({ name })`. */
  telemetry?: Telemetry | undefined;
}

/**
 * Requires the `discriminant` option if it is not `'type'`, because types do not exist at run time.
 */
export type WithDiscriminant<D extends string, Arguments extends unknown[]> = 'type' extends D
  ? Arguments
  : [options: NonNullable<Arguments[0]> & { discriminant: D }];

/**
 * Limits on one `drain`.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n), { workers: 0 });
 * const handled = queue.drain({ maxMessages: 1000, budgetMs: 4 });
 * ```
 */
export interface DrainOptions {
  /** The most messages to run. */
  maxMessages?: number | undefined;
  /** Start no more messages after this many milliseconds. The first one always starts. */
  budgetMs?: number | undefined;
}
