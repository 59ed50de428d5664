import { closedError } from '../buffer/bounded-buffer.js';
import { checkFunction } from '../common/check.js';
import { checkWait, type Wait } from '../common/wait.js';
import { Waiter } from '../common/waiter.js';
import type {
  MessageIn,
  ProgressOption,
  QueueEvent,
  ResultOf,
  WithDiscriminant,
} from '../dispatch/types.js';
import { Connection } from './connection/connection.js';
import { poll } from './connection/poll.js';
import { Consumer } from './consumer/consumer.js';
import { Sender } from './producer/sender.js';
import { readSettings, type Settings } from './settings.js';
import { clearFailed, listFailed, retryFailed } from './storage/failed.js';
import { Lock } from './storage/lock.js';
import { Schedules } from './storage/schedules.js';
import { runScript, TIDY } from './storage/scripts.js';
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
import { Witnesses } from './witnesses.js';

/**
 * Runs the handlers of a `TaskQueue` across processes and machines, on BullMQ. Queues with one name
 * on one Redis share their messages, and each message is handled at least once.
 *
 * Every call rejects with `RedisUnreachableError` if Redis does not answer in time, and, unless it
 * says otherwise, with `QueueClosedError` after close.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 * @typeParam H The type of the consumers' handlers, from which `submit` has its result types.
 */
export class RedisQueue<Messages = unknown, D extends string = 'type', H = unknown> {
  readonly #settings: Settings;
  readonly #store: Store;
  readonly #sender: Sender;
  readonly #schedules: Schedules;
  readonly #witnesses: Witnesses;
  readonly #consumer: Consumer | undefined;
  /** The calls that `close` lets finish. */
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
    const settings = readSettings(name, options as RedisQueueOptions);
    this.#settings = settings;
    this.#witnesses = new Witnesses(settings, (options as RedisQueueOptions).telemetry);
    this.#store = new Store(new Connection(settings), settings.maxSize);
    this.#schedules = new Schedules(this.#store.connection, settings);
    this.#sender = new Sender(this.#store, settings, this.#witnesses);
    if (settings.router && settings.workers > 0) {
      this.#consumer = new Consumer(
        this.#store,
        this.#sender,
        settings,
        settings.router,
        this.#witnesses,
      );
    }
  }

  /** Whether `close` has been called. */
  get closed(): boolean {
    return this.#sender.closed;
  }

  /**
   * Resolves when Redis has accepted the message, which waits for room under `maxSize`. If an abort,
   * a timeout or `close` rejects it, the message was not added.
   */
  push(message: MessageIn<Messages>, options?: RedisPushOptions): Promise<void> {
    return this.#sender.push(message, options);
  }

  /** Resolves with `true` if the message was accepted, and `false` if the queue is full or closed. */
  tryPush(
    message: MessageIn<Messages>,
    options: Omit<RedisPushOptions, keyof Wait> | undefined,
  ): Promise<boolean>;
  /** Resolves with `true` if the message was accepted, and `false` if the queue is full or closed. */
  tryPush(message: MessageIn<Messages>): Promise<boolean>;
  tryPush(message: unknown, options?: RedisPushOptions): Promise<boolean> {
    // As a callback of `forEach` it gets an index here, or from a `Set` the message again.
    return this.#sender.tryPush(
      message,
      typeof options === 'object' && options && options !== message ? options : undefined,
    );
  }

  /**
   * Pushes each message in turn, in batches, reading the source no faster than there is room. It
   * stops at the first push that fails, and closes the source. What was sent by then stays.
   */
  pushAll(
    messages: Iterable<MessageIn<Messages>> | AsyncIterable<MessageIn<Messages>>,
    options?: RedisPushOptions,
  ): Promise<void> {
    return this.#sender.pushAll(messages, options);
  }

  /**
   * Pushes a message and resolves with its handler's result, or rejects with its last failure.
   * An abort or a timeout rejects it at once, and removes the message or aborts its handler's signal.
   */
  submit<Sent extends MessageIn<Messages>>(
    message: Sent,
    options?: RedisPushOptions & ProgressOption,
  ): Promise<ResultOf<H, Sent, D>> {
    return this.#sender.submit(message, options) as Promise<ResultOf<H, Sent, D>>;
  }

  /**
   * Pushes a message again and again. The same name replaces, so each process may call it at its
   * start. A run that is not yet due does not count as waiting.
   */
  schedule(name: string, message: MessageIn<Messages>, when: Repeat): Promise<void> {
    return this.#call(() => this.#schedules.set(name, message, when));
  }

  /** Ends a schedule, and resolves with whether there was one. */
  unschedule(name: string): Promise<boolean> {
    return this.#call(() => this.#schedules.remove(name));
  }

  /** Every schedule of the queue, whichever process made it, the soonest first. */
  schedules(): Promise<Schedule<MessageIn<Messages>>[]> {
    return this.#call(() => this.#schedules.list()) as Promise<Schedule<MessageIn<Messages>>[]>;
  }

  /**
   * Tells `listener` of each try that this queue object runs, from `started` to `completed`,
   * `retrying` or `failed`. Returns the function that stops it.
   */
  observe(listener: (event: QueueEvent<MessageIn<Messages>>) => unknown): () => void {
    return this.#witnesses.observe(
      checkFunction('listener', listener) as (event: QueueEvent) => unknown,
    );
  }

  /** How many messages wait, delayed ones included. Running ones do not count. */
  async size(): Promise<number> {
    return (await this.stats()).waiting;
  }

  /** The counts of this moment, over every process. */
  stats(): Promise<RedisQueueStats> {
    return this.#call(async () => {
      const { waiting, running, failed, paused } = await this.#store.counts();
      return { waiting, running, failed, blocked: this.#sender.outbox.blocked, paused };
    });
  }

  /**
   * Resolves when no message waits or runs in any process, and this queue has none left to send.
   * An abort or a timeout ends this wait alone.
   */
  async idle(wait?: Wait): Promise<void> {
    await this.#until(wait, async () => {
      const sent = this.#sender.outbox.idle;
      const { waiting, running } = await this.#store.counts();
      return sent && waiting + running === 0;
    });
  }

  /** Stops every consumer, in every process, from starting messages. Pushes are still accepted. */
  pause(): Promise<void> {
    const { connection } = this.#store;
    return this.#call(async () => {
      await connection.call(({ queue }) => queue.pause());
      await runScript(connection, TIDY);
    });
  }

  /** Undoes `pause`, whichever process called it. */
  resume(): Promise<void> {
    return this.#call(() => this.#store.connection.call(({ queue }) => queue.resume()));
  }

  /**
   * Calls `fn` with a view of the waiting messages, and resolves with its result. Until `fn` has
   * settled, no consumer takes a message, no blocked push is admitted, and other callers wait.
   * An abort or a timeout ends only the wait for the lock.
   */
  accessQueue<Result>(
    fn: (view: RedisQueueView<MessageIn<Messages>>) => Result,
    wait?: Wait,
  ): Promise<Awaited<Result>> {
    return this.#call(async (): Promise<Awaited<Result>> => {
      checkFunction('The accessQueue callback', fn);
      const lock = new Lock(this.#store.connection, this.#settings.lease);
      try {
        await this.#until(wait, () => lock.tryAcquire());
        const view = createView(this.#store, this.#settings, lock);
        return await fn(view as RedisQueueView<MessageIn<Messages>>);
      } finally {
        await lock.release();
      }
    });
  }

  /** The messages that used up their attempts or had no handler, oldest first, up to `limit`. */
  failed(limit = Infinity): Promise<FailedMessage<MessageIn<Messages>>[]> {
    const list = this.#call(() => listFailed(this.#store, this.#settings.discriminant, limit));
    return list as Promise<FailedMessage<MessageIn<Messages>>[]>;
  }

  /** Queues the failed messages again with fresh attempts, even past `maxSize`. Returns how many. */
  retryFailed(): Promise<number> {
    return this.#call(() => retryFailed(this.#store));
  }

  /** Deletes the failed messages, which nothing else does. Returns how many. */
  clearFailed(): Promise<number> {
    return this.#call(() => clearFailed(this.#store));
  }

  /**
   * Leaves the queue: refuses new pushes, sends those that have room, lets this process's running
   * handlers return, and disconnects. Waiting messages stay in Redis. Blocked pushes and unanswered
   * `submit`s reject with `QueueClosedError`. It resolves even if Redis is unreachable, and may be
   * called again. An abort or a timeout ends this wait alone.
   */
  async close(wait?: Wait): Promise<void> {
    this.#closing ??= this.#close();
    await limited(wait, () => this.#closing);
  }

  /** `close`, for `await using`. */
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
    await replies.giveUp('follow-ups');
    await Promise.allSettled([stopped, ...this.#calls]);
    await outbox.flushed();
    await replies.close();
    await this.#store.connection.close();
  }

  async #call<T>(work: () => Promise<T>): Promise<T> {
    if (this.closed) throw closedError(undefined);
    const call = work();
    this.#calls.add(call);
    return call.finally(() => this.#calls.delete(call));
  }

  /** Asks Redis until the answer is yes, or `wait` runs out, or the queue closes. */
  #until(wait: Wait | undefined, ask: () => Promise<boolean>): Promise<unknown> {
    return limited(wait, (waiter) =>
      poll(() => {
        if (this.closed) throw closedError(undefined);
        return !waiter.pending || ask();
      }),
    );
  }
}

function limited(wait: Wait | undefined, work: (waiter: Waiter<unknown>) => unknown) {
  checkWait(wait);
  const waiter = new Waiter<unknown>();
  if (wait) waiter.limit(wait, () => {});
  Promise.resolve(work(waiter)).then(
    (result) => waiter.resolve(result),
    (error) => waiter.reject(error),
  );
  return waiter.promise;
}
