import { checkFunction } from '../common/check.js';
import { disposable } from '../common/disposable.js';
import type { RateLimit } from '../common/rate-limit.js';
import { checkWait, type Wait } from '../common/wait.js';
import type { Dispatcher } from '../core/dispatcher.js';
import { entryOf } from '../core/entry.js';
import type { PushRequest } from '../core/plugin.js';
import { access } from '../core/view.js';
import type { Listener } from '../plugins/observe.js';
import { StatsWatchers } from '../plugins/stats-watcher.js';
import type { ProgressOption } from '../types/context.js';
import type { ObservedEvent, QueueStats } from '../types/events.js';
import type { EmplaceArguments } from '../types/handlers.js';
import type { Primitives, TypeOf } from '../types/messages.js';
import type { PushOptions } from '../types/options.js';
import type { ProgressOf, ResultOf } from '../types/results.js';
import type { QueueParts } from './assemble.js';
import { BufferedQueue } from './buffered-queue.js';

/** The members of every queue that runs handlers, on this thread or on others. */
export abstract class HandlerQueue<
  C,
  Message,
  D extends string,
  H,
  Options extends Wait = PushOptions<C>,
> extends BufferedQueue<C, Message, Options> {
  /** The property that holds a message's type. */
  declare readonly discriminant: string;
  readonly #parts: QueueParts<Message>;
  readonly #dispatcher: Dispatcher<Message>;
  #statsWatchers: StatsWatchers<Message> | undefined;

  /** @internal */
  constructor(parts: QueueParts<Message>, workers = 1, discriminant = 'type') {
    parts.dispatcher.configure(workers, false);
    super(parts.dispatcher.buffer);
    this.#parts = parts;
    this.#dispatcher = parts.dispatcher;
    this.discriminant = discriminant;
  }

  /** The most handlers that run at once. Lowering it lets the running ones finish. */
  get workers(): number {
    return this.#dispatcher.concurrency;
  }

  set workers(workers: number) {
    this.#dispatcher.configure(workers, this.paused);
  }

  /** The most messages that may wait. Lowering it drops none. */
  get maxSize(): number {
    return this.#dispatcher.buffer.maxSize;
  }

  set maxSize(maxSize: number) {
    this.#dispatcher.buffer.resize(maxSize);
  }

  /**
   * The limit on starts, or `undefined` for none. Earlier starts count against a new limit only if
   * they were made under a limit, and were still inside its window at the latest start.
   */
  get rateLimit(): RateLimit<Message> | undefined {
    return this.#parts.rate.limit;
  }

  set rateLimit(rateLimit: RateLimit<Message> | undefined) {
    this.#parts.rate.limit = rateLimit;
  }

  /** How many handlers have a worker. One that waits in `context.push` or `submit` has none. */
  get running(): number {
    return this.#dispatcher.running;
  }

  /** Whether the queue is paused. */
  get paused(): boolean {
    return this.#dispatcher.paused;
  }

  /** Builds a message from its type and its other fields, and then behaves as `push`. */
  emplace<Type extends TypeOf<Exclude<Message, Primitives[keyof Primitives]>, D>>(
    type: Type,
    ...rest: EmplaceArguments<Message, Type, D, Options>
  ): Promise<void>;
  emplace(type: unknown, ...[fields, options]: unknown[]): Promise<void> {
    const message = { ...(fields as object), [this.discriminant]: type };
    return this.push(message as Message, options as Options);
  }

  /**
   * Pushes a message, and resolves with its handler's result. If the handler fails, this promise
   * rejects and `onError` is not called. After close it rejects with `QueueClosedError`.
   *
   * `timeout` and `signal` cover the whole time until the result. Either one rejects the call at
   * once, and removes a waiting message or aborts a running handler's signal.
   */
  submit<Sent extends Message>(
    message: Sent,
    options?: Options & ProgressOption<ProgressOf<Message, Sent, D>>,
  ): Promise<ResultOf<H, Sent, D, Message>> {
    const result = this.#dispatcher.buffer.admission.submit(
      message,
      options as PushRequest | undefined,
    );
    return result as Promise<ResultOf<H, Sent, D, Message>>;
  }

  /**
   * Calls `listener` with the events of each message, and returns the function that stops it. Inside
   * this call it receives events for the messages that wait or run now. A listener's error goes to
   * `onError`. `close` and `abort` do not stop it.
   */
  observe(
    listener: (event: ObservedEvent<Message, ResultOf<H, Message, D>>) => unknown,
  ): (() => void) & Disposable {
    checkFunction('listener', listener);
    const { observers } = this.#parts;
    const { buffer, workers, executor } = this.#dispatcher;
    const stop = observers.add(listener as Listener<Message>, () => [
      ...workers.busy().flatMap((worker) => {
        const entry = worker.ensureEntry();
        return [observers.acceptedEvent(entry), observers.startedEvent(entry)];
      }),
      ...[...(executor?.startedLeases() ?? []), ...buffer.backlog.list()].map((item) =>
        observers.acceptedEvent(entryOf(item)),
      ),
    ]);
    if (buffer.locks === 0) observers.flush();
    return disposable(stop);
  }

  /** Starts no more messages until `resume` or `close`. Pushes are still accepted. */
  pause(): void {
    this.#dispatcher.configure(this.workers, true);
  }

  /** Lets messages start again after `pause`. */
  resume(): void {
    this.#dispatcher.configure(this.workers, false);
  }

  /**
   * Removes and returns the matching waiting messages, or all of them, and aborts the signals of
   * the matching running ones. The `submit` of a removed message rejects with `DroppedError`.
   */
  cancel(predicate: (message: Message) => unknown = () => true): Message[] {
    return access(this.#dispatcher.buffer, (view) => {
      // The predicate sees every message before any is cancelled, so a throw changes nothing.
      const busy = this.#dispatcher.workers.busy();
      const workers = busy.filter(({ message }) => predicate(message as Message));
      const removed = view.removeWhere(predicate);
      for (const worker of workers) worker.abort();
      return removed;
    });
  }

  /** Returns the totals since creation or `resetStats`, and the current counts. */
  stats(): QueueStats {
    const { buffer, completed, failed, running } = this.#dispatcher;
    const { accepted, dropped, peakSize, size: waiting, blocked } = buffer;
    return {
      accepted,
      completed,
      failed,
      dropped,
      peakSize,
      waiting,
      running,
      blocked: blocked.size,
    };
  }

  /** Sets the totals to zero, and `peakSize` to `size`. */
  resetStats(): void {
    this.#dispatcher.resetStats();
    this.#statsWatchers?.notify();
  }

  /**
   * Resolves when nothing is waiting or blocked and every handler has returned. An abort or a
   * timeout ends only this wait.
   */
  idle(wait?: Wait): Promise<void> {
    return this.#dispatcher.whenIdle(wait);
  }

  /**
   * Resolves when every handler has returned, even if messages are waiting. Use it after `pause`. A
   * handler that awaits `context.submit` cannot return while the queue is paused. An abort or a
   * timeout ends only this wait.
   */
  settled(wait?: Wait): Promise<void> {
    return this.#dispatcher.whenSettled(wait);
  }

  /**
   * Refuses new pushes, handles everything that was pushed before, even if paused, and then
   * resolves. An abort or a timeout ends only this wait, and the queue continues to close.
   */
  close(wait?: Wait): Promise<void> {
    this.#dispatcher.buffer.close();
    this.#dispatcher.configure(this.workers, this.paused);
    return this.idle(wait);
  }

  /**
   * Closes the queue, removes the waiting messages, and aborts the running handlers' signals. It
   * resolves with the removed messages once the handlers have returned, or sooner if `wait` is
   * aborted or times out. The `submit`s of those messages reject with `DroppedError`, and blocked
   * pushes with `QueueClosedError`.
   */
  async abort(reason?: unknown, wait?: Wait): Promise<Message[]> {
    if (!wait?.signal?.aborted) checkWait(wait);
    const { buffer } = this.#dispatcher;
    const unstarted = buffer.abort(reason);
    for (const worker of this.#dispatcher.workers.busy()) worker.abort(reason);
    await this.close(wait).catch(() => {});
    return unstarted;
  }

  /** Calls `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  /** @internal */
  '~onStatsChange'(callback: () => void): () => void {
    this.#statsWatchers ??= new StatsWatchers(this.#dispatcher.buffer);
    return this.#statsWatchers.add(callback);
  }

  /** @internal */
  '~checkInvariants'(): void {
    this.#dispatcher.checkInvariants();
  }

  /** @internal */
  '~state'(): object {
    const { size, running, workers, maxSize, paused, closed } = this;
    return { size, running, workers, maxSize, paused, closed };
  }
}
