import { checkCount } from '../common/check.js';
import { detached, TimeSlice } from '../common/event-loop.js';
import { isThenable } from '../common/failures.js';
import type { Wait } from '../common/wait.js';
import { Condition } from '../common/waiter.js';
import type { Route, Router } from '../routing/router.js';
import type { Attempt } from './attempt.js';
import { type Consumer, NO_LIMIT, QueueBuffer } from './buffer.js';
import { type Entry, entryOf, type Item, NONE } from './entry.js';
import type { Executor } from './executor.js';
import { assert } from './invariants.js';
import type { BufferOptions } from './options.js';
import type { MaybeRetry, Retry } from './plugin.js';
import { Suspension } from './suspension.js';
import { type Worker, Workers } from './workers.js';

/**
 * Moves messages from the buffer to their handlers, as workers allow.
 *
 * Handlers are called only in `#run`. It is reached from `#loop`, from `drain`, and from the end of
 * an async handler. Everything else calls `wake`, which schedules `#loop` in a microtask. So no
 * handler runs inside a push, and none inherits the pusher's async context unless a plugin restores it.
 */
export class Dispatcher<Message> implements Consumer<Message> {
  readonly buffer: QueueBuffer<Message>;
  readonly workers = new Workers<Message>(this);
  readonly suspension = new Suspension<Attempt<Message>>({
    onSuspend: ({ worker }) => this.buffer.plugins.setState(worker.ensureEntry(), 'suspended'),
    onResume: ({ worker }) => this.buffer.plugins.setState(worker.ensureEntry(), 'running'),
    findObstacle: ({ worker }) => {
      const answer = this.buffer.plugins.canStart(worker.ensureEntry());
      return typeof answer === 'boolean' ? undefined : answer;
    },
    wake: () => this.wake(),
  });
  /** Refuses unknown types, and calls the handlers. Absent when one function handles every message. */
  router: Router<Worker<Message>> | undefined;
  /** If it is set, it is called in place of the router: the one function, or the middleware. */
  handler: Route<Worker<Message>> | undefined;
  executor: Executor<Message> | undefined;
  /** The option `workers`. */
  concurrency = 0;
  paused = false;
  completed = 0;
  failed = 0;
  /** How many waits of suspended handlers are for a wrapper, and not for follow-up work. */
  wrapperWaits = 0;
  /** How many handlers may run at this moment, in the loop and in `drain`. */
  #limit = 0;
  #drainLimit = 0;
  /** Whether the loop is running or scheduled. */
  isAwake = false;
  readonly #scheduleLoop = detached(() => this.#loop());
  readonly #slice = new TimeSlice();
  readonly #idle = new Condition(() => this.isIdle());
  readonly #settled = new Condition(() => this.workers.busyCount === 0);

  constructor(options: BufferOptions<Message>) {
    this.buffer = new QueueBuffer(this, options);
  }

  /** How many handlers have a slot: those that have a worker and are not suspended. */
  get running(): number {
    return this.workers.busyCount - this.suspension.size;
  }

  /** Call it after closing the buffer too: a closed queue runs even if paused, or with no workers. */
  configure(concurrency: number, paused: boolean): void {
    const most = Math.min(checkCount('workers', concurrency, 0), NO_LIMIT);
    const { closed } = this.buffer;
    const isStopped = paused && !closed;
    this.recall();
    this.concurrency = concurrency;
    this.paused = paused;
    this.#limit = isStopped ? 0 : closed ? most || 1 : most;
    this.#drainLimit = isStopped ? 0 : most || NO_LIMIT;
    this.executor?.onConfigure();
    this.wake();
  }

  resetStats(): void {
    this.completed = this.failed = 0;
    this.buffer.resetStats();
  }

  isIdle(): boolean {
    const { size, blocked } = this.buffer;
    return this.workers.busyCount + size + blocked.size === 0 && !this.executor?.hasOwnWork();
  }

  whenIdle(wait: Wait | undefined): Promise<void> {
    return this.#idle.whenTrue(wait);
  }

  /** Resolves when every handler has returned. */
  whenSettled(wait: Wait | undefined): Promise<void> {
    return this.#settled.whenTrue(wait);
  }

  // For the buffer: see `Consumer`.

  verify(message: Message, sequence: number): void {
    this.executor?.verify();
    this.router?.verify(message, sequence);
  }

  wake(): void {
    if (this.isAwake !== false) return;
    const { busyCount } = this.workers;
    const hasWork = busyCount < this.#limit || this.suspension.size > 0;
    if (hasWork || (busyCount === 0 && this.#hasWorkAtRest())) {
      this.isAwake = true;
      this.#scheduleLoop();
    }
  }

  recall(): void {
    this.executor?.recall();
  }

  // Choosing what runs.

  /** @param entered The entry in whose async context this call runs, if any. */
  #loop(entered?: Entry<Message>): void {
    const { buffer, executor } = this;
    this.isAwake = true;
    let current = entered;
    while (this.#hasFreeSlot(this.#limit) && (buffer.size > 0 || executor?.hasOwnWork())) {
      if (this.#slice.spent()) return this.#continueAfterYield();
      if (executor !== undefined) {
        if (executor.startNext()) continue;
        break;
      }
      const item = buffer.next();
      if (item === NONE) break;
      if (buffer.plugins.contextSwitcher && item !== current)
        return this.#continueIn(entryOf(item));
      current = undefined;
      // `spent` has already counted the first message of this run.
      const ran = this.#run(this.start(item), this.#slice.left + 1);
      this.#slice.left -= ran - 1;
    }
    this.isAwake = false;
    if (this.suspension.size > 0 && this.running < (this.concurrency || NO_LIMIT))
      buffer.plugins.onNothingToStart();
    if (this.running === 0) this.#rest();
  }

  #continueAfterYield(): void {
    this.buffer.pacer.yieldToEventLoop().then(this.#scheduleLoop);
  }

  #continueIn(entry: Entry<Message>): void {
    this.buffer.plugins.contextSwitcher?.enterContext?.(entry, () => this.#loop(entry));
  }

  /** Runs up to `most` messages inside this call, for up to `budgetMs`. Returns how many. */
  drain(most: number, budgetMs: number | undefined): number {
    const { buffer } = this;
    const { backlog } = buffer;
    const deadline = budgetMs === undefined ? 0 : performance.now() + budgetMs;
    // A handler that pushes its own type must not run again in place of messages that cannot start.
    const due = Math.min(most, buffer.size - buffer.delays.size);
    backlog.markEnd(buffer.blocked.size);
    let count = 0;
    while (count < due && this.#hasFreeSlot(this.#drainLimit) && buffer.locks === 0) {
      const item = buffer.next();
      const allowed = item === NONE ? 0 : Math.min(due - count, backlog.countBeforeMark(item));
      if (item === NONE || allowed <= 0) break;
      const worker = this.start(item);
      worker.inDrain = true;
      count += this.#run(worker, budgetMs === undefined ? allowed : 1);
      if (budgetMs !== undefined && performance.now() >= deadline) break;
    }
    this.wake();
    return count;
  }

  /** Whether a waiting message could have a slot. Suspended handlers get theirs first. */
  #hasFreeSlot(limit: number): boolean {
    const { suspension } = this;
    while (suspension.size > 0 && this.running < (this.concurrency || NO_LIMIT)) {
      if (!suspension.resumeNext()) break;
    }
    return this.running < limit;
  }

  #hasWorkAtRest(): boolean {
    return this.#idle.hasWaiters || this.#settled.hasWaiters || this.workers.hasExcess();
  }

  /** Called when the loop ends with no handler running. */
  #rest(): void {
    if (this.workers.busyCount > 0) {
      if (this.wrapperWaits === 0) this.buffer.plugins.onStall();
      return;
    }
    this.#settled.check();
    this.#idle.check();
    this.workers.trim();
    // The next messages may be slower than the last ones, so read the clock at the first of them.
    this.#slice.left = 0;
  }

  // Running one message. An executor calls the public steps too.

  /** Takes what `buffer.next` has just returned, and gives it a worker. */
  start(item: Item<Message>): Worker<Message> {
    const { buffer } = this;
    const worker = this.acquire(buffer.take(item), buffer.backlog.sequence);
    buffer.admit();
    return worker;
  }

  /** Gives a worker to an item that is not in the backlog. From here on, it is running. */
  acquire(item: Item<Message>, sequence: number): Worker<Message> {
    const { plugins } = this.buffer;
    const worker = this.workers.acquire(this.concurrency);
    worker.inDrain = false;
    worker.assign(plugins.watchEntries === false ? item : entryOf(item), sequence);
    const { entry } = worker;
    if (entry !== undefined) {
      if (entry.extras !== undefined) {
        entry.extras.worker = worker;
        entry.extras.hasStarted = true;
      }
      plugins.setState(entry, 'running');
    }
    return worker;
  }

  /** Calls the handler, and goes on to further messages while `#runNext` allows. Returns how many. */
  #run(worker: Worker<Message>, most: number): number {
    const router = this.handler || this.buffer.plugins.wrapper ? undefined : this.router;
    for (let count = 1; ; count++) {
      let result: unknown;
      try {
        if (router === undefined) result = this.#callHandler(worker);
        else if (router.usesHints === false) result = router.deliver(worker.message, worker);
        else result = router.deliverVerified(worker.message, worker, worker.sequence);
        if (typeof result === 'object' && isThenable(result)) {
          this.#await(worker, result);
          return count;
        }
      } catch (error) {
        this.fail(worker, error);
        return count;
      }
      if (count >= most || !this.#runNext(worker, result)) {
        this.complete(worker, result);
        return count;
      }
    }
  }

  /** Calls the one function or the middleware, or calls through a plugin's `around`. */
  #callHandler(worker: Worker<Message>): unknown {
    if (this.buffer.plugins.wrapper !== undefined) return this.#callThroughPlugin(worker);
    const { handler } = this;
    return handler?.(worker.message, worker);
  }

  #callThroughPlugin(worker: Worker<Message>): unknown {
    const { handler, router } = this;
    const { message } = worker;
    return this.buffer.plugins.around(worker.ensureEntry(), () =>
      handler ? handler(message, worker) : router?.deliver(message, worker),
    );
  }

  /**
   * The fast path: `complete` and then `start` on the same worker, at a third of their cost. It
   * does nothing and returns false unless both messages are plain and no plugin is watching.
   */
  #runNext(worker: Worker<Message>, result: unknown): boolean {
    const { buffer } = this;
    const limit = worker.inDrain === false ? this.#limit : this.#drainLimit;
    if (this.workers.busyCount > limit || worker.id >= limit || this.suspension.size > 0)
      return false;
    if (worker.entry !== undefined || !buffer.hasBare()) return this.#runNextEntry(worker, result);
    this.completed++;
    worker.attempt = undefined;
    worker.sequence = buffer.backlog.sequence + 1;
    worker.message = buffer.takeBare();
    return true;
  }

  /** The part of `#runNext` for when either message is a `submit`. */
  #runNextEntry(worker: Worker<Message>, result: unknown): boolean {
    const { buffer } = this;
    const { entry } = worker;
    if (entry?.extras !== undefined || !buffer.hasPlain()) return false;
    this.completed++;
    if (entry !== undefined) {
      entry.state = 'done';
      entry.settle(false, result);
    }
    worker.assign(buffer.takePlain(), buffer.backlog.sequence);
    if (worker.entry !== undefined) worker.entry.state = 'running';
    buffer.admit();
    return true;
  }

  #await(worker: Worker<Message>, result: PromiseLike<unknown>): void {
    if (worker.onResolved === undefined) this.#createReactions(worker);
    // `Promise.resolve` returns a native promise as it is, and makes any other thenable safe.
    Promise.resolve(result).then(worker.onResolved, worker.onRejected);
  }

  #createReactions(worker: Worker<Message>): void {
    worker.onResolved = (result) => this.#afterAsyncHandler(worker, result);
    worker.onRejected = (error) => {
      this.fail(worker, error);
      this.wake();
    };
  }

  /**
   * Starts the next message here, which saves a microtask. After a message that `drain` started, this
   * runs in the async context of its caller, so the loop must start the next one.
   */
  #afterAsyncHandler(worker: Worker<Message>, result: unknown): void {
    if (this.isAwake !== false || worker.inDrain !== false) {
      this.complete(worker, result);
      this.wake();
    } else if (this.#slice.left > 0 && this.#runNext(worker, result)) {
      this.#slice.left--;
      this.#run(worker, 1);
      if (worker.isBusy === false) this.wake();
    } else {
      this.isAwake = true;
      this.complete(worker, result);
      this.#loop();
    }
  }

  complete(worker: Worker<Message>, result: unknown): void {
    const { entry } = worker;
    this.#release(worker);
    this.completed++;
    if (entry !== undefined) this.buffer.end(entry, 'completed', result);
  }

  /** Retries the message if a plugin says so, or else ends it. It keeps its worker until that is decided. */
  fail(worker: Worker<Message>, error: unknown): void {
    const decide = (retry: MaybeRetry, lastError: unknown): void => {
      if (retry && this.canRetry(worker)) this.requeue(worker, error, retry);
      else this.failForGood(worker, lastError);
      this.wake();
    };
    let answer: MaybeRetry | Promise<MaybeRetry>;
    try {
      answer = this.buffer.plugins.retryDelay(worker.ensureEntry(), error, this.canRetry(worker));
    } catch (thrown) {
      return decide(undefined, thrown);
    }
    if (!(answer instanceof Promise)) return decide(answer, error);
    answer.then(
      (retry) => decide(retry, error),
      (thrown) => decide(undefined, thrown),
    );
  }

  canRetry(worker: Worker<Message>): boolean {
    if (worker.attempt?.aborted || this.executor?.canRetry(worker) === false) return false;
    return this.buffer.plugins.canRetry(worker.ensureEntry());
  }

  /** Frees the worker, and makes its message wait again. */
  requeue(worker: Worker<Message>, error: unknown, retry: Retry): void {
    const entry = worker.ensureEntry();
    this.#release(worker);
    this.buffer.requeue(entry, worker.sequence, error, retry);
  }

  /** Ends the message as failed. The error goes to its `submit`, or else to `onError` if `mustReport`. */
  failForGood(worker: Worker<Message>, error: unknown, mustReport = true): void {
    const { attempt } = worker;
    const entry = worker.ensureEntry();
    this.#release(worker);
    this.failed++;
    if (this.buffer.end(entry, 'failed', error) || !mustReport) return;
    // An aborted `submit` has already rejected with the reason that this error only repeats.
    if (!(entry.wantsResult && attempt?.explains(error))) this.buffer.report(error, entry.message);
  }

  #release(worker: Worker<Message>): void {
    const { attempt, entry } = worker;
    if (attempt !== undefined && this.suspension.size > 0) this.suspension.forget(attempt);
    if (entry?.extras !== undefined) entry.extras.worker = undefined;
    this.workers.release(worker);
  }

  /** Call it while no handler is on the stack. */
  checkInvariants(): void {
    const busy = this.workers.busy();
    const states = busy.map(({ entry }) => entry?.state ?? 'running');
    const count = (state: string): number => states.filter((each) => each === state).length;
    assert(busy.length === this.workers.busyCount, 'the count of busy workers is right');
    assert(count('running') === this.running, 'each running handler has a running entry');
    assert(count('suspended') === this.suspension.size, 'so has each suspended handler');
    assert(this.isAwake || !this.#idle.hasWaiters || !this.isIdle(), 'no wake-up is lost');
    this.buffer.checkInvariants();
  }
}
