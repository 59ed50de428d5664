import { platform } from '#platform';
import { checkWait, type Wait } from '../common/wait.js';
import { waitFor } from '../common/waiter.js';
import type { Container } from '../containers/container.js';
import type { Dispatcher } from '../core/dispatcher.js';
import { closedError } from '../core/refusals.js';
import { HandlerQueue } from '../queues/handler-queue.js';
import { Feed } from '../sources/feed.js';
import type { OptionsArgument, WithDiscriminant } from '../types/options.js';
import type { ResultOf } from '../types/results.js';
import { createExecutor, type ErasedOptions } from './create-executor.js';
import { gather, splitRange } from './gather.js';
import type { ThreadExecutor } from './thread-executor.js';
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

/** The maximum number of messages that one `map` call has in the queue at once. */
const MAP_WINDOW = 4096;

/** The results of `broadcast`, `map` or `forRange` for messages of type `Sent`. */
export type ThreadResults<W extends WorkerFile, Sent> = ResultOf<
  HandlersIn<W>,
  Sent,
  DiscriminantIn<W>,
  MessageFor<W>
>[];

/**
 * A `TaskQueue` whose handlers run on worker threads or Web Workers.
 *
 * @typeParam W `typeof worker`, where `worker` is the value that `serve` returned.
 * @typeParam C The type of the container. By default, any container is accepted.
 *
 * @example
 * ```ts
 * // worker.ts
 * import { serve } from 'typed-task-queue/worker';
 *
 * export default serve({ square: ({ n }: { n: number }) => n * n });
 * ```
 *
 * ```ts
 * // main.ts
 * import { ThreadQueue } from 'typed-task-queue/threads';
 * import type worker from './worker.js';
 *
 * const file = new URL('./worker.js', import.meta.url);
 * await using threads = new ThreadQueue<typeof worker>(file, { workers: 4 });
 * const nine = await threads.submit({ type: 'square', n: 3 });
 * ```
 */
export class ThreadQueue<
  W extends WorkerFile = WorkerFile,
  C extends Container = Container,
> extends HandlerQueue<C, MessageFor<W>, DiscriminantIn<W>, HandlersIn<W>, ThreadPushOptions<C>> {
  readonly #dispatcher: Dispatcher<MessageFor<W>>;
  readonly #executor: ThreadExecutor<MessageFor<W>>;
  readonly #blocks: boolean;
  #ended: Promise<void> | undefined;

  /**
   * Starts the threads. If the worker file cannot load, later calls reject; this does not throw.
   */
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
    const { parts, executor, workers } = createExecutor(source, options);
    super(parts, workers, options.discriminant);
    this.#dispatcher = parts.dispatcher;
    this.#executor = executor;
    this.#blocks = (options.overflow ?? 'block') === 'block';
  }

  /**
   * Runs a message once on each thread, before the waiting messages, and resolves with the results
   * in order of thread id. It does not count towards `maxSize`. Threads that start later do not run
   * it.
   *
   * If `wait` aborts or times out, the call rejects, waiting copies are removed and running ones
   * are aborted. After `close`, it rejects with `QueueClosedError`.
   */
  async broadcast<Sent extends MessageFor<W>>(
    message: Sent,
    wait?: Wait,
  ): Promise<ThreadResults<W, Sent>> {
    checkWait(wait);
    this.#dispatcher.verify(message, 0);
    if (this.closed) throw closedError(message);
    const results = this.#executor.broadcast(message, wait);
    // Wait for every copy even if one fails, so that the caller knows the state of all threads.
    const failures = (await Promise.allSettled(results)).filter((each) => 'reason' in each);
    if (failures[0]) throw failures[0].reason;
    return Promise.all(results) as Promise<ThreadResults<W, Sent>>;
  }

  /**
   * Submits each message, and resolves with the results in the same order.
   *
   * The first failure, an abort or a timeout rejects the call, removes its waiting messages and
   * aborts its running ones. If the queue is closed, the call rejects with `QueueClosedError` when
   * it next tries to submit.
   */
  map<Sent extends MessageFor<W>>(
    messages: Iterable<Sent> | AsyncIterable<Sent>,
    wait?: Wait,
  ): Promise<ThreadResults<W, Sent>> {
    // With `overflow: 'block'`, extra submits wait. Other policies would reject or drop them.
    const room = this.#blocks ? this.maxSize + this.workers : this.maxSize;
    const { buffer } = this.#dispatcher;
    const window = Math.min(room, MAP_WINDOW);
    const feed = new Feed<MessageFor<W>>(buffer, messages, wait);
    const results = feed.perform(() =>
      gather(feed, (entry, each) => buffer.admission.send(entry, each), window),
    );
    return results as Promise<ThreadResults<W, Sent>>;
  }

  /**
   * Splits the integers from `start` (inclusive) to `end` (exclusive) into four parts for each
   * thread. Calls `make` to build a message for each part, and passes the messages to `map`. Abort
   * and close have the same effect as on `map`.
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

  /**
   * Removes and returns the waiting messages that match, including prefetched ones, and aborts the
   * running ones that match. The default matches every message. It can be called after `close`.
   */
  override cancel(predicate: (message: MessageFor<W>) => unknown = () => true): MessageFor<W>[] {
    const removed = super.cancel(predicate);
    this.#executor.batchSender.abortPrefetched(predicate, undefined);
    return removed;
  }

  /**
   * Refuses new messages and finishes the accepted ones. Then runs each thread's `teardown`, and
   * resolves when all threads have exited. If `wait` aborts or times out, the call rejects and the
   * queue continues to close. `teardown` has no time limit until `abort` is called.
   */
  override close(wait?: Wait): Promise<void> {
    this.#ended ??= super.close().then(() => this.#executor.pool.stop());
    return waitFor(this.#ended, wait);
  }

  /**
   * Closes the queue, aborts the running handlers, and resolves with the messages that had not
   * started. A thread that does not respond for one second is terminated, and its running message
   * fails with `WorkerExitError`. So is one whose `teardown` outlasts `killAfter` (one second at
   * least, and five by default). It can be called after `close`.
   */
  override async abort(reason?: unknown, wait?: Wait): Promise<MessageFor<W>[]> {
    if (!wait?.signal?.aborted) checkWait(wait);
    const { buffer } = this.#dispatcher;
    const { pool } = this.#executor;
    for (const thread of pool.threads) {
      for (const copy of thread.broadcasts.splice(0)) buffer.discard(copy, 'removed', reason);
    }
    pool.abort();
    return super.abort(reason, wait);
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'ThreadQueue';
  }
}
