import { BufferedQueue } from '../buffer/buffered-queue.js';
import type { PushOptions } from '../buffer/types.js';
import { access } from '../buffer/view.js';
import { Envelope, type Item, unwrap } from '../common/envelope.js';
import { checkWait, type Wait } from '../common/wait.js';
import type { PushRequest } from '../control/control.js';
import type { RateLimit } from '../control/rate-limit.js';
import type {
  FieldsArgument,
  OfType,
  Primitives,
  ProgressOption,
  QueueEvent,
  QueueStats,
  ResultOf,
  TypeOf,
} from '../dispatch/types.js';
import type { ManagedDispatcher } from './managed-dispatcher.js';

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
  /** Its state may be read here, and only `rateLimit` written. */
  readonly #dispatcher: Readonly<ManagedDispatcher<Message>> &
    Pick<ManagedDispatcher<Message>, 'rateLimit'>;

  /** @internal */
  constructor(dispatcher: ManagedDispatcher<Message>, workers = 1, discriminant = 'type') {
    dispatcher.configure(workers, false);
    super(dispatcher.buffer);
    this.#dispatcher = dispatcher;
    this.discriminant = discriminant;
  }

  /** The most handlers that run at once. Lowering it lets the running ones finish. */
  get workers(): number {
    return this.#dispatcher.workers;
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

  /** The limit on starts, or `undefined` for none. Starts under an earlier limit count against it. */
  get rateLimit(): RateLimit<Message> | undefined {
    return this.#dispatcher.rateLimit;
  }

  set rateLimit(rateLimit: RateLimit<Message> | undefined) {
    this.#dispatcher.rateLimit = rateLimit;
  }

  /** How many handlers have a worker. One that waits in `context.push` or `submit` has none. */
  get running(): number {
    return this.#dispatcher.running;
  }

  /** Whether `pause` is in force. */
  get paused(): boolean {
    return this.#dispatcher.paused;
  }

  /** Builds a message from its type and its other fields, and pushes it. */
  emplace<Type extends TypeOf<Exclude<Message, Primitives[keyof Primitives]>, D>>(
    type: Type,
    ...rest: FieldsArgument<OfType<Message, Type, D>, D, Options>
  ): Promise<void>;
  emplace(type: unknown, ...[fields, options]: unknown[]): Promise<void> {
    const message = { ...(fields as object), [this.discriminant]: type };
    return this.push(message as Message, options as Options);
  }

  /**
   * Pushes a message and resolves with its handler's result. A failure rejects this promise alone.
   * An abort or a timeout rejects it at once, and removes the message or aborts its handler's signal.
   */
  submit<Sent extends Message>(
    message: Sent,
    options?: Options & ProgressOption,
  ): Promise<ResultOf<H, Sent, D>> {
    const result = this.#dispatcher.buffer.send(
      new Envelope<Message>(message, true),
      options as PushRequest | undefined,
    );
    return result as Promise<ResultOf<H, Sent, D>>;
  }

  /**
   * Tells `listener` what becomes of each message, and returns the function that stops it. Inside
   * this call it hears of those that wait or run now. A listener's failure goes to `onError`.
   */
  observe(listener: (event: QueueEvent<Message>) => unknown): () => void {
    return this.#dispatcher.observe(listener);
  }

  /** Starts no more messages until `resume` or `close`. Pushes are still accepted. */
  pause(): void {
    this.#dispatcher.configure(this.workers, true);
  }

  /** Undoes `pause`. */
  resume(): void {
    this.#dispatcher.configure(this.workers, false);
  }

  /**
   * Removes and returns the matching waiting messages, or all of them, and aborts the signals of
   * the matching running ones. The `submit` of a removed message rejects with `DroppedError`.
   */
  cancel(predicate: (message: Message) => unknown = () => true): Message[] {
    return access(this.#dispatcher.buffer, (view) => {
      // Every verdict comes first, so a predicate that throws has cancelled nothing.
      const workers = this.#dispatcher
        .busyWorkers()
        .filter(({ inHand }) => predicate(unwrap(inHand as Item<Message>)));
      const removed = view.removeWhere(predicate);
      for (const worker of workers) worker.abort();
      return removed;
    });
  }

  /** The totals since the start or `resetStats`, and the counts of this moment. */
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

  /** Zeroes the totals. `peakSize` starts again from `size`. */
  resetStats(): void {
    this.#dispatcher.resetStats();
  }

  /**
   * Resolves when nothing is waiting or blocked and every handler has returned.
   * An abort or a timeout ends this wait alone.
   */
  idle(wait?: Wait): Promise<void> {
    return this.#dispatcher.until(() => this.#dispatcher.isIdle(), wait);
  }

  /**
   * Resolves when every handler has returned, whatever waits. It is for use after `pause`.
   * An abort or a timeout ends this wait alone.
   */
  settled(wait?: Wait): Promise<void> {
    return this.#dispatcher.settled(wait);
  }

  /**
   * Refuses new pushes, handles everything pushed before, even if paused, and then resolves.
   * An abort or a timeout ends this wait alone, and the queue goes on closing.
   */
  close(wait?: Wait): Promise<void> {
    this.#dispatcher.buffer.close();
    this.#dispatcher.configure(this.workers, this.paused);
    return this.idle(wait);
  }

  /**
   * Closes, and aborts the running handlers' signals. Once they have returned, or `wait` has run
   * out, it resolves with the messages that were waiting. Their `submit`s reject with
   * `DroppedError`, and blocked pushes with `QueueClosedError`.
   */
  async abort(reason?: unknown, wait?: Wait): Promise<Message[]> {
    if (!wait?.signal?.aborted) checkWait(wait);
    const { buffer } = this.#dispatcher;
    const unstarted = buffer.abort(reason);
    for (const worker of this.#dispatcher.busyWorkers()) worker.abort(reason);
    await this.close(wait).catch(() => {});
    return unstarted;
  }

  /** `close`, for `await using`. */
  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
