import { platform } from '#platform';
import { closedError } from '../buffer/bounded-buffer.js';
import type { OptionsArgument } from '../buffer/types.js';
import { checkWait, type Wait } from '../common/wait.js';
import { waitFor } from '../common/waiter.js';
import type { Container } from '../containers/container.js';
import type { ResultOf, WithDiscriminant } from '../dispatch/types.js';
import { HandlerQueue } from '../queue/handler-queue.js';
import { Feed } from '../sources/feed.js';
import { assemble, type ErasedOptions } from './assemble.js';
import { gather, splitRange } from './gather.js';
import type { ThreadDispatcher } from './thread-dispatcher.js';
import type {
  DataIn,
  DiscriminantIn,
  HandlersIn,
  MessageFor,
  PriorityRule,
  ThreadOptions,
  ThreadPushOptions,
  WithData,
  WorkerFile,
  WorkerSource,
} from './types.js';

/** The most messages of one `map` that are in the queue at once. */
const MAP_WINDOW = 4096;

export type ThreadResults<W extends WorkerFile, Sent> = ResultOf<
  HandlersIn<W>,
  Sent,
  DiscriminantIn<W>
>[];

/**
 * A `TaskQueue` whose handlers run on real threads.
 *
 * @typeParam W `typeof worker`, where `worker` is what the worker file got from `serve`.
 * @typeParam C The container. By default any will do.
 */
export class ThreadQueue<
  W extends WorkerFile = WorkerFile,
  C extends Container = Container,
> extends HandlerQueue<C, MessageFor<W>, DiscriminantIn<W>, HandlersIn<W>, ThreadPushOptions<C>> {
  readonly #dispatcher: ThreadDispatcher<MessageFor<W>>;
  readonly #blocks: boolean;
  #ended: Promise<void> | undefined;

  /** Starts the threads. A worker file that cannot load fails the calls, not the constructor. */
  constructor(
    source: WorkerSource | W,
    ...options: WithData<
      DataIn<W>,
      WithDiscriminant<
        DiscriminantIn<W>,
        OptionsArgument<
          C,
          ThreadOptions<C, MessageFor<W>, DiscriminantIn<W>, DataIn<W>> & PriorityRule
        >
      >
    >
  );
  constructor(source: unknown, ...[given = {}]: unknown[]) {
    const options = given as ErasedOptions<MessageFor<W>>;
    const { dispatcher, workers } = assemble(source, options);
    super(dispatcher, workers, options.discriminant);
    this.#dispatcher = dispatcher;
    this.#blocks = (options.overflow ?? 'block') === 'block';
  }

  /**
   * Runs a message once on each thread, ahead of the waiting messages, and resolves with their
   * results. It takes no room. A thread that starts later does not get it.
   */
  async broadcast<Sent extends MessageFor<W>>(
    message: Sent,
    wait?: Wait,
  ): Promise<ThreadResults<W, Sent>> {
    checkWait(wait);
    this.#dispatcher.verify(message);
    if (this.closed) throw closedError(message);
    const results = this.#dispatcher.pin(message, wait);
    // Every copy has ended by the time this settles, so the caller knows the threads' state.
    const failures = (await Promise.allSettled(results)).filter((each) => 'reason' in each);
    if (failures[0]) throw failures[0].reason;
    return Promise.all(results) as Promise<ThreadResults<W, Sent>>;
  }

  /**
   * Submits each message, and resolves with the results in the same order. The first failure, an
   * abort or a timeout rejects it, removes its waiting messages and aborts its running ones.
   */
  map<Sent extends MessageFor<W>>(
    messages: Iterable<Sent> | AsyncIterable<Sent>,
    wait?: Wait,
  ): Promise<ThreadResults<W, Sent>> {
    // Blocked submits wait their turn, but under another rule they would be refused or dropped.
    const room = this.#blocks ? this.maxSize + this.workers : this.maxSize;
    const { buffer } = this.#dispatcher;
    const window = Math.min(room, MAP_WINDOW);
    const feed = new Feed<MessageFor<W>>(buffer, messages, wait);
    const results = feed.perform(() =>
      gather(feed, (envelope, each) => buffer.send(envelope, each), window),
    );
    return results as Promise<ThreadResults<W, Sent>>;
  }

  /**
   * Splits the whole numbers from `start` up to, but not including, `end` into a few parts for each
   * thread, and does `map` over the message that `make` builds for each.
   */
  async forRange<Sent extends MessageFor<W>>(
    start: number,
    end: number,
    make: (from: number, to: number) => Sent,
    wait?: Wait,
  ): Promise<ThreadResults<W, Sent>> {
    const threads = this.workers === Infinity ? platform.cores() : this.workers || 1;
    return this.map(splitRange(start, end, threads, make), wait);
  }

  override cancel(predicate: (message: MessageFor<W>) => unknown = () => true): MessageFor<W>[] {
    const removed = super.cancel(predicate);
    this.#dispatcher.courier.abortStartedAhead(predicate, undefined);
    return removed;
  }

  /** As for a `TaskQueue`. It then runs each thread's `teardown`, and resolves when all have exited. */
  override close(wait?: Wait): Promise<void> {
    this.#ended ??= super.close().then(() => this.#dispatcher.pool.stop());
    return waitFor(this.#ended, wait);
  }

  /**
   * As for a `TaskQueue`. A thread that does not respond for a second is ended, and its running
   * message fails with `WorkerExitError`.
   */
  override async abort(reason?: unknown, wait?: Wait): Promise<MessageFor<W>[]> {
    if (!wait?.signal?.aborted) checkWait(wait);
    const { pool, buffer } = this.#dispatcher;
    for (const thread of pool.threads) {
      for (const copy of thread.pinned.splice(0)) buffer.handBack(copy, reason);
      thread.endIfStuck();
    }
    return super.abort(reason, wait);
  }
}
