import { checkCount, checkFunction } from '../common/check.js';
import { disposable } from '../common/disposable.js';
import { Inspectable } from '../common/inspect.js';
import { checkWait, type Wait } from '../common/wait.js';
import { Waiter } from '../common/waiter.js';
import { closedError } from '../core/refusals.js';
import type { ProgressOption } from '../types/context.js';
import type { ObservedEvent } from '../types/events.js';
import type { MessageIn } from '../types/messages.js';
import type { WithDiscriminant } from '../types/options.js';
import type { ProgressOf, ResultOf } from '../types/results.js';
import { Connection } from './connection/connection.js';
import { poll } from './connection/poll.js';
import { RedisConsumer } from './consumer/consumer.js';
import { JobPlugins } from './job-plugins.js';
import { Sender } from './producer/sender.js';
import { readRateLimit, readSettings, type Settings } from './settings.js';
import { AccessLock } from './storage/access-lock.js';
import { clearFailed, listFailed, retryFailed } from './storage/failed.js';
import { SYNC_LIMITER } from './storage/limiter.js';
import { Schedules } from './storage/schedules.js';
import { runScript } from './storage/scripts.js';
import { Store } from './storage/store.js';
import { createView } from './storage/view.js';
import type {
  FailedMessage,
  RedisPushOptions,
  RedisQueueOptions,
  RedisQueueStats,
  RedisQueueView,
  Repeat,
  Schedule,
} from './types.js';

/**
 * Runs the handlers of a `TaskQueue` across processes and machines, on BullMQ. Queues with the same
 * name on the same Redis share their messages. Each message is handled at least once.
 *
 * A call rejects with `RedisUnreachableError` if Redis does not answer within `unreachableAfter`.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 * @typeParam H The type of the consumers' handlers. It gives `submit` its result types.
 *
 * @example
 * ```ts
 * type Mail = { type: 'mail'; to: string };
 *
 * const queue = new RedisQueue<Mail>('mail', {
 *   connection: 'redis://localhost:6379',
 *   handlers: { mail: ({ to }) => console.log(`Sending to ${to}`) },
 * });
 * await queue.push({ type: 'mail', to: 'ops@example.com' });
 * await queue.idle();
 * await queue.close();
 * ```
 */
export class RedisQueue<
  Messages = unknown,
  D extends string = 'type',
  H = unknown,
> extends Inspectable {
  readonly #settings: Settings;
  readonly #store: Store;
  readonly #sender: Sender;
  readonly #schedules: Schedules;
  readonly #plugins: JobPlugins;
  #consumer: RedisConsumer | undefined;
  /** The unknown keys of `rateLimit` that the setter has warned of. */
  readonly #warned = new Set<string>();
  /** The calls in progress, which `close` waits for. */
  readonly #calls = new Set<Promise<unknown>>();
  #closing: Promise<void> | undefined;

  /**
   * Connects in the background, and keeps the process alive until `close`. A bad option throws a
   * `TypeError` or a `RangeError` that names it.
   */
  constructor(
    name: string,
    ...options: WithDiscriminant<D, [options: NoInfer<RedisQueueOptions<Messages, D>>]>
  );
  constructor(name: string, ...[options]: unknown[]) {
    super();
    const settings = readSettings(name, options as RedisQueueOptions);
    this.#settings = settings;
    this.#plugins = new JobPlugins(settings, (options as RedisQueueOptions).telemetry);
    this.#store = new Store(new Connection(settings), settings.maxSize);
    this.#schedules = new Schedules(this.#store.connection, settings);
    this.#sender = new Sender(this.#store, settings, this.#plugins);
    this.#updateConsumer();
  }

  /**
   * The most handlers that this queue object runs at once. Lowering it lets the running ones finish.
   * With 0 it takes no messages. Setting it after close has no effect.
   */
  get workers(): number {
    return this.#settings.workers;
  }

  set workers(workers: number) {
    this.#settings.workers = checkCount('workers', workers, 0);
    this.#updateConsumer();
  }

  /**
   * This queue object's pushes wait while this many messages wait in Redis. Lowering it drops none.
   * Other queue objects keep their own value.
   */
  get maxSize(): number {
    return this.#store.maxSize;
  }

  set maxSize(maxSize: number) {
    this.#store.maxSize = checkCount('maxSize', maxSize, 1);
  }

  /**
   * The limit that this queue object applies to the starts of all consumers, or `undefined` for
   * none. Other queue objects keep their own value. The current window keeps its count, and ends
   * no later than the new `per` allows. With a `count` of 0 this queue object takes no messages.
   */
  get rateLimit(): Readonly<{ count: number; per: number }> | undefined {
    const { rateLimit } = this.#settings;
    return rateLimit && { ...rateLimit };
  }

  set rateLimit(rateLimit: { count: number; per: number } | undefined) {
    this.#settings.rateLimit = readRateLimit(rateLimit, this.#warned);
    this.#updateConsumer();
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#sender.closed;
  }

  /**
   * Adds a message, and resolves when Redis has accepted it. While `maxSize` messages are waiting,
   * it waits for room. It rejects on abort, on timeout, and with `QueueClosedError` after close. In
   * those three cases the message was not added.
   */
  push(message: MessageIn<Messages>, options?: RedisPushOptions): Promise<void> {
    return this.#sender.push(message, options);
  }

  /** Adds a message if there is room. Resolves with `false` if the queue is full or closed. */
  tryPush(
    message: MessageIn<Messages>,
    options: Omit<RedisPushOptions, keyof Wait> | undefined,
  ): Promise<boolean>;
  /** Adds a message if there is room. Resolves with `false` if the queue is full or closed. */
  tryPush(message: MessageIn<Messages>): Promise<boolean>;
  tryPush(message: unknown, options?: RedisPushOptions): Promise<boolean> {
    // When `tryPush` is a `forEach` callback, `options` is an index, or for a `Set` the message.
    return this.#sender.tryPush(
      message,
      typeof options === 'object' && options && options !== message ? options : undefined,
    );
  }

  /**
   * Pushes the messages in order, in batches, and reads the source no faster than there is room. On
   * the first failed push, on abort or timeout, and after close, it rejects and closes the source.
   * Messages that were already sent stay in the queue.
   */
  pushAll(
    messages: Iterable<MessageIn<Messages>> | AsyncIterable<MessageIn<Messages>>,
    options?: RedisPushOptions,
  ): Promise<void> {
    return this.#sender.pushAll(messages, options);
  }

  /**
   * Pushes a message, and resolves with its handler's result or rejects with its last error.
   *
   * On abort or timeout it rejects at once. A waiting message is then removed, and a running
   * handler's signal is aborted. After close it rejects with `QueueClosedError`, but a message that
   * Redis has accepted still runs.
   */
  submit<Sent extends MessageIn<Messages>>(
    message: Sent,
    options?: RedisPushOptions & ProgressOption<ProgressOf<MessageIn<Messages>, Sent, D>>,
  ): Promise<ResultOf<H, Sent, D, MessageIn<Messages>>> {
    return this.#sender.submit(message, options) as Promise<
      ResultOf<H, Sent, D, MessageIn<Messages>>
    >;
  }

  /**
   * Pushes a message repeatedly, until `unschedule`. It replaces any schedule of the same name,
   * without repeating or skipping a run, so every process may call it at startup. A run that is not
   * yet due does not count as waiting. Rejects after close.
   */
  schedule(name: string, message: MessageIn<Messages>, when: Repeat): Promise<void> {
    return this.#call(() => this.#schedules.set(name, message, when));
  }

  /**
   * Removes a schedule, and resolves with whether it existed. A run that is already due may still
   * be handled, unless `cancelDue` is set. One that a consumer has taken goes on, with its retries.
   * Rejects after close.
   */
  unschedule(
    name: string,
    options: { cancelDue?: boolean | undefined } | undefined,
  ): Promise<boolean>;
  /**
   * Removes a schedule, and resolves with whether it existed. A run that is already due may still
   * be handled. Rejects after close.
   */
  unschedule(name: string): Promise<boolean>;
  unschedule(name: string, options?: { cancelDue?: boolean | undefined }): Promise<boolean> {
    // When `unschedule` is a `forEach` callback, `options` is an index, or for a `Set` the name.
    const given = typeof options === 'number' || options === name ? undefined : options;
    return this.#call(() => this.#schedules.remove(name, given));
  }

  /** Lists the schedules made by any process, the soonest first. Rejects after close. */
  schedules(): Promise<Schedule<MessageIn<Messages>>[]> {
    return this.#call(() => this.#schedules.list()) as Promise<Schedule<MessageIn<Messages>>[]>;
  }

  /**
   * Calls `listener` with the events of each attempt that this queue object runs: `started`,
   * `progress`, and then `completed`, `retrying` or `failed`. Returns a function that unsubscribes.
   * Handlers that finish during `close` still produce events.
   */
  observe(
    listener: (
      event: ObservedEvent<MessageIn<Messages>, ResultOf<H, MessageIn<Messages>, D>>,
    ) => unknown,
  ): (() => void) & Disposable {
    const checked = checkFunction('listener', listener) as (event: ObservedEvent) => unknown;
    return disposable(this.#plugins.observe(checked));
  }

  /** The number of waiting messages, including delayed ones. Rejects after close. */
  async size(): Promise<number> {
    return (await this.stats()).waiting;
  }

  /** The current counts, over all processes. Rejects after close. */
  stats(): Promise<RedisQueueStats> {
    return this.#call(async () => {
      const { waiting, running, failed, paused } = await this.#store.counts();
      return { waiting, running, failed, blocked: this.#sender.outbox.blocked, paused };
    });
  }

  /**
   * Resolves when no message is waiting or running in any process, and this queue object has none
   * left to send. An abort or a timeout rejects this call and affects nothing else. Rejects after
   * close.
   */
  async idle(wait?: Wait): Promise<void> {
    await this.#pollUntil(wait, async () => {
      const allSent = this.#sender.outbox.idle;
      return (await this.#store.isIdle()) && allSent;
    });
  }

  /**
   * Stops the consumers of all processes from starting messages. Pushes are still accepted. The
   * pause is stored in Redis, so it outlives this queue object. Rejects after close.
   */
  pause(): Promise<void> {
    const { connection } = this.#store;
    return this.#call(async () => {
      await connection.call(({ queue }) => queue.pause());
      await runScript(connection, SYNC_LIMITER, 0);
    });
  }

  /** Undoes `pause`, whichever process called it. Rejects after close. */
  resume(): Promise<void> {
    return this.#call(() => this.#store.connection.call(({ queue }) => queue.resume()));
  }

  /**
   * Calls `fn` with a view of the waiting messages, and resolves with its result. Until `fn` has
   * settled, no consumer takes a message, no blocked push is admitted, and other callers wait.
   *
   * An abort, a timeout or `close` rejects the call only while it waits for the lock. Once `fn` has
   * started, `close` waits for it.
   */
  accessQueue<Result>(
    fn: (view: RedisQueueView<MessageIn<Messages>>) => Result,
    wait?: Wait,
  ): Promise<Awaited<Result>> {
    return this.#call(async (): Promise<Awaited<Result>> => {
      checkFunction('The accessQueue callback', fn);
      const lock = new AccessLock(this.#store.connection, this.#settings.lease);
      try {
        await this.#pollUntil(wait, () => lock.tryAcquire());
        const view = createView(this.#store, this.#settings, lock);
        return await fn(view as RedisQueueView<MessageIn<Messages>>);
      } finally {
        await lock.release();
      }
    });
  }

  /** Lists up to `limit` messages that are kept as failed, oldest first. Rejects after close. */
  failed(limit = Infinity): Promise<FailedMessage<MessageIn<Messages>>[]> {
    const list = this.#call(() => listFailed(this.#store, this.#settings.discriminant, limit));
    return list as Promise<FailedMessage<MessageIn<Messages>>[]>;
  }

  /**
   * Queues the failed messages again with their attempts reset, even beyond `maxSize`, and resolves
   * with their number. Rejects after close.
   */
  retryFailed(): Promise<number> {
    return this.#call(() => retryFailed(this.#store));
  }

  /**
   * Deletes the failed messages, and resolves with their number. They are never deleted
   * automatically. Rejects after close.
   */
  clearFailed(): Promise<number> {
    return this.#call(() => clearFailed(this.#store));
  }

  /**
   * Refuses new pushes, sends the pushes that have room, waits for this queue object's running
   * handlers, and disconnects. Waiting messages stay in Redis. Blocked pushes, and `submit` calls
   * that have no result yet, reject with `QueueClosedError`.
   *
   * It resolves even if Redis is unreachable, and may be called again. An abort or a timeout
   * rejects this call, but the closing continues.
   */
  async close(wait?: Wait): Promise<void> {
    this.#closing ??= this.#close();
    await withWaitLimit(wait, () => this.#closing);
  }

  /**
   * Closes as `close` does, and aborts the signals of this queue object's running handlers with
   * `reason`. A handler that then throws uses no attempt: its message is put back for another
   * consumer. One that returns has completed. It may be called while `close` is waiting.
   *
   * It resolves when the handlers have ended, or when `wait` runs out.
   *
   * @example
   * ```ts
   * const queue = new RedisQueue<string>('jobs', { connection: 'redis://localhost:6379' });
   * await queue.close({ timeout: 10_000 }).catch(() => queue.abort(undefined, { timeout: 1000 }));
   * ```
   */
  async abort(reason?: unknown, wait?: Wait): Promise<void> {
    if (!wait?.signal?.aborted) checkWait(wait);
    const closed = this.close(wait).catch(() => {});
    this.#consumer?.abort(reason);
    await closed;
  }

  /** Calls `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #close(): Promise<void> {
    const { outbox, replies } = this.#sender;
    this.#sender.closed = true;
    outbox.close();
    const stopped = this.#consumer?.close();
    await outbox.flushed();
    // A handler may be waiting for a message that only this consumer would have taken.
    await replies.stopWaiting('follow-ups');
    await Promise.allSettled([stopped, ...this.#calls]);
    await outbox.flushed();
    await replies.close();
    await this.#store.connection.close();
  }

  /** Starts the consumer when it is first needed, and gives it the current settings. */
  #updateConsumer(): void {
    const settings = this.#settings;
    const { router } = settings;
    if (this.#consumer) return this.#consumer.applySettings();
    if (!router || settings.workers === 0) return;
    const services = {
      store: this.#store,
      sender: this.#sender,
      plugins: this.#plugins,
      settings,
      router,
    };
    this.#store.connection.opened
      .then((session) => {
        if (!this.closed) this.#consumer ??= new RedisConsumer(services, session);
      })
      .catch((error) => settings.report(error, undefined));
  }

  /** Rejects after close, and otherwise makes `close` wait for `work`. */
  async #call<T>(work: () => Promise<T>): Promise<T> {
    if (this.closed) throw closedError(undefined);
    const call = work();
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'RedisQueue';
  }

  /** @internal */
  '~state'(): object {
    return {
      name: this.#settings.name,
      workers: this.#settings.workers,
      closed: !!this.#closing,
    };
  }

  /** Polls until `condition` is true. Rejects on abort, on timeout and on close. */
  #pollUntil(wait: Wait | undefined, condition: () => Promise<boolean>): Promise<unknown> {
    return withWaitLimit(wait, (waiter) =>
      poll(() => {
        if (this.closed) throw closedError(undefined);
        return !waiter.pending || condition();
      }),
    );
  }
}

/** Settles as `work` does, unless the signal or the timeout of `wait` fires first. */
function withWaitLimit(wait: Wait | undefined, work: (waiter: Waiter<unknown>) => unknown) {
  checkWait(wait);
  const waiter = new Waiter<unknown>();
  if (wait) waiter.limit(wait, () => {});
  Promise.resolve(work(waiter)).then(
    (result) => waiter.resolve(result),
    (error) => waiter.reject(error),
  );
  return waiter.promise;
}
