import type { PushOptions, TryPushOptions } from './options.js';
import type { FollowUpResult, ProgressOf } from './results.js';

// A class, because only then does the compiler know that a spread omits the getters.
/**
 * The second argument of a handler. Its members are getters, so destructure it but do not spread
 * it. It can be kept after the handler has returned, and never refers to another message.
 *
 * @typeParam Message The messages that the handler may push.
 * @typeParam Progress The values that the handler may pass to `progress`.
 *
 * @example
 * ```ts
 * import type { Context } from 'typed-task-queue';
 *
 * type Crawl = { type: 'crawl'; urls: string[] };
 * type Visit = { type: 'visit'; url: string };
 *
 * async function crawl({ urls }: Crawl, { push, progress }: Context<Visit, number>) {
 *   for (const [index, url] of urls.entries()) {
 *     await push({ type: 'visit', url });
 *     progress(index + 1);
 *   }
 * }
 * ```
 */
export declare abstract class Context<in Message = unknown, Progress = unknown> {
  /**
   * This attempt's signal, created on first use. It is aborted by `abort`, by `cancel`, and by an
   * abort or timeout of the message's `submit`.
   */
  get signal(): AbortSignal;
  /**
   * A number, counted from 0, that no other unfinished handler has. It is above `workers - 1` only
   * while handlers are suspended, or just after `workers` was lowered.
   */
  get workerId(): number;
  /**
   * Pushes a follow-up message. It works while `close` drains the queue, and rejects after `abort`.
   *
   * While it waits for room, the handler is suspended: it releases its worker, so it cannot
   * deadlock, and does not count in `running`. It gets a worker again, before any waiting message
   * does, when its last wait resolves.
   */
  get push(): (message: Message, options?: PushOptions) => Promise<void>;
  /**
   * Pushes a follow-up message if that needs no wait, and returns whether it did. It is for
   * synchronous handlers. It works while `close` drains the queue, and returns `false` after `abort`.
   * It is not available on threads or on Redis.
   */
  get tryPush(): (message: Message, options?: TryPushOptions) => boolean;
  /** Like `push`, but resolves with the result of the follow-up's handler. */
  get submit(): <Sent extends Message>(
    message: Sent,
    options?: PushOptions & ProgressOption<ProgressOf<Message, Sent>>,
  ) => Promise<FollowUpResult<Message, Sent>>;
  /** The number of this attempt, from 1. It counts the `retry` option's attempts, not `withRetry`'s. */
  get attempt(): number;
  /**
   * Sends a value to observers, and to the `onProgress` of this message's `submit`. It does nothing
   * once the handler has returned.
   */
  // The type of a method, so that a helper that takes a plain `Context<Message>` accepts any context.
  get progress(): { report(value: Progress): void }['report'];
}

/** The context on threads and on Redis, where the queue cannot answer `tryPush` at once. */
export interface RemoteContext<in Message = unknown, Progress = unknown>
  extends Context<Message, Progress> {
  /** Not available here: a call does not compile. Use `await context.push(message)`. */
  // Removing the member would stop this context from being passed where a `Context` is expected.
  get tryPush(): (
    this: 'tryPush is not available on threads or Redis: use await context.push',
    message: Message,
    options?: TryPushOptions,
  ) => boolean;
}

/**
 * The option that `submit` takes in addition to those of `push`.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number, { progress }) => progress(n / 2));
 * await queue.submit(1, { onProgress: (value) => console.log(value) });
 * ```
 */
export interface ProgressOption<Progress = unknown> {
  /** Receives each value that the handler passes to `context.progress`, all before the result. */
  onProgress?: ((value: Progress) => unknown) | undefined;
}

/**
 * Wraps each attempt of each handler. `next` calls the handler and returns its result, synchronously
 * if the handler is synchronous. What the middleware returns becomes the message's result. The
 * compiler does not check it against `Returns`.
 *
 * A `Middleware<unknown>` fits every queue, so its context cannot push any message.
 *
 * @example
 * ```ts
 * import { createQueue, type Middleware } from 'typed-task-queue';
 *
 * const logged: Middleware = (message, { attempt }, next) => {
 *   console.log(attempt, message);
 *   return next();
 * };
 * const queue = createQueue({ ping: () => 'pong' }, { use: [logged] });
 * ```
 */
export type Middleware<
  Message = unknown,
  Extra = Context<unknown extends Message ? never : Message>,
> = (message: Message, context: Extra, next: () => unknown) => unknown;
