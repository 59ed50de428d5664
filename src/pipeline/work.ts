import type { RetryLaterError } from '../common/errors.js';
import { isThenable } from '../common/failures.js';
import { isRetryLater } from '../common/retry-policy.js';
import { Chain, type Link } from '../containers/chain.js';
import { Deque } from '../containers/deque.js';
import { type CaughtError, NOTHING, type ReportDrop } from '../sources/reader.js';
import { Job } from './job.js';
import { Retries } from './retries.js';
import type { RunningStage, StageHost } from './stage.js';

/** The settings of a stage that has a handler, checked and with their defaults. */
export interface Work {
  readonly handler: (item: unknown, job: Job) => unknown;
  /** What goes to the next stage: for `map`, `tap`, `filter` and `forEach`, in that order. */
  readonly passes: 'result' | 'item' | 'item if truthy' | 'nothing';
  /**
   * Whether an item can still be dropped after `handler` is called. That is so when `handler` is not
   * the user's own: it matches a pattern, or it queues the item.
   */
  readonly tracksDrops: boolean;
  readonly workers: number;
  readonly buffer: number;
  readonly ordered: boolean;
  readonly onError: ((error: unknown, item: unknown) => unknown) | undefined;
}

/**
 * Runs a handler on each item. Every stage with a handler is one of these, or extends it.
 *
 * Invariants:
 * - At most `workers` jobs run, and at most `workers + buffer` are held, running or not.
 * - The first job in `#outputOrder` is running or has an output. A skipped job is removed when it
 *   reaches the front.
 * - A job that waits for a retry counts as running, so it keeps its worker and its place.
 */
export class WorkStage implements RunningStage {
  /** With `failFast: false`, the failure of the earliest item that has failed. */
  failure: CaughtError | undefined;
  satisfied = false;
  reportDrop: ReportDrop | undefined;
  protected readonly work: Work;
  protected readonly host: StageHost;
  /** The number of jobs in the stage. */
  protected held = 0;
  /** A job is added when it starts if the stage is ordered, and otherwise when it finishes. */
  readonly #outputOrder = new Deque<Job>();
  readonly #running = new Chain<Job>();
  /** Created at the first `RetryLaterError`. */
  #retries: Retries | undefined;
  #nextIndex = 0;
  #ended = false;
  /** Jobs from this index on are cancelled, because the stage stopped or an earlier job failed. */
  #cancelledFrom = Infinity;

  constructor(work: Work, host: StageHost) {
    this.work = work;
    this.host = host;
  }

  hasRoom(): boolean {
    const { workers, buffer } = this.work;
    return this.#running.size < workers && this.held < workers + buffer && !this.isOnHold();
  }

  spare(): number {
    const { workers, buffer } = this.work;
    return this.isOnHold() ? 0 : Math.min(workers, workers + buffer - this.held);
  }

  needs(count: number): number {
    const { passes, ordered, workers } = this.work;
    const passesEach = passes === 'result' || passes === 'item';
    if (passesEach && (ordered || workers === 1)) return count - this.held;
    // A filter may reject any item, and in an unordered stage any item may finish first.
    return this.held - this.#running.size >= count ? 0 : Infinity;
  }

  put(item: unknown, reportDrop?: ReportDrop): void {
    const { handler, tracksDrops } = this.work;
    const job = new Job(this.#nextIndex++, item, reportDrop, !tracksDrops);
    try {
      const result = handler(item, job);
      if (isThenable(result)) {
        this.#await(job, result);
        return this.#start(job);
      }
      // A job that finishes synchronously never counts as running.
      job.output = this.outputOf(result, job);
    } catch (error) {
      this.#start(job);
      return this.#handlerFailed(job, error);
    }
    if (job.output === NOTHING) return;
    this.held++;
    this.#outputOrder.push(job);
  }

  end(): void {
    this.#ended = true;
  }

  poll(): unknown {
    const job = this.nextJob();
    if (!job) return NOTHING;
    this.held--;
    this.reportDrop = job.isHandled ? undefined : job.reportDrop;
    return job.output;
  }

  finished(): boolean {
    return this.#ended && this.held === 0;
  }

  stop(reason: unknown): Promise<unknown> | undefined {
    this.#retries?.stop();
    this.#cancelJobs(0, reason);
    return undefined;
  }

  /** Whether a `RetryLaterError` prevents new items from starting. */
  protected isOnHold(): boolean {
    return this.#retries?.isHolding === true;
  }

  /** Converts a handler's result to the job's output. */
  protected outputOf(result: unknown, job: Job): unknown {
    const { passes } = this.work;
    if (passes === 'result') return result;
    if (passes === 'item if truthy') return result ? job.item : NOTHING;
    return passes === 'item' ? job.item : NOTHING;
  }

  /** Receives the result of a job that was cancelled. */
  protected discard(_result: unknown): void {}

  /** Removes and returns the next job, if it has its output. It still counts in `held`. */
  protected nextJob(): Job | undefined {
    if (this.held === 0) return undefined;
    const job = this.#outputOrder.peek();
    if (job === undefined || job.link !== undefined) return undefined;
    this.#outputOrder.shift();
    this.#removeSkipped();
    return job;
  }

  /** Calls `attempt` when the error allows, unless the job has been cancelled by then. */
  protected retryLater(error: RetryLaterError, job: Job, attempt: () => void): void {
    // The handler has declined the item, so a stop would lose it.
    job.isHandled = false;
    if (this.#isCancelled(job)) return job.drop();
    const start = (): void => {
      if (this.#isCancelled(job)) return;
      job.isHandled = !this.work.tracksDrops;
      attempt();
    };
    this.#retries ??= new Retries(() => this.host.wake());
    this.#retries.add(error, { index: job.index, start });
  }

  /** Passes a failure to `onError`, and calls `skip` once that has returned. */
  protected recover(error: unknown, job: Job, skip: () => void): void {
    const { onError } = this.work;
    if (this.#isCancelled(job)) return;
    if (!onError) return this.#fail(error, job);
    const callOnError = async (): Promise<void> => {
      const result = onError(error, job.item);
      if (isThenable(result)) await result;
      if (this.#isCancelled(job)) return;
      skip();
      this.host.wake();
    };
    callOnError().catch((failure) => {
      if (!this.#isCancelled(job)) this.#fail(failure, job);
    });
  }

  /** Cancels the job at `index` and all later ones. Earlier jobs continue. */
  protected cancelFrom(index: number, reason: unknown): void {
    this.#cancelJobs(index, reason);
  }

  #cancelJobs(index: number, reason: unknown): void {
    this.#cancelledFrom = index;
    if (this.held === 0) return;
    const queued = [...this.#outputOrder];
    this.#outputOrder.clear();
    for (const job of queued) if (job.index < index) this.#outputOrder.push(job);
    const cancelled = [...new Set([...queued, ...this.#running])].filter((job) =>
      this.#isCancelled(job),
    );
    this.held -= cancelled.length;
    for (const { link } of cancelled) if (link) this.#running.remove(link);
    // User code runs last, because an abort listener or `onDrop` may stop this stage again.
    for (const job of cancelled) {
      if (job.link) job.abort(reason);
      job.drop();
    }
  }

  #isCancelled(job: Job): boolean {
    return job.index >= this.#cancelledFrom;
  }

  #fail(error: unknown, job: Job): void {
    if (this.host.failFast !== false) return this.host.fail(error);
    this.failure = { error };
    this.satisfied = this.#ended = true;
    this.cancelFrom(job.index, error);
    this.host.wake();
  }

  #start(job: Job): void {
    this.held++;
    job.link = this.#running.add(job);
    if (this.work.ordered) this.#outputOrder.push(job);
  }

  #await(job: Job, pending: unknown): void {
    Promise.resolve(pending).then(
      (result) => {
        if (this.#isCancelled(job)) return this.discard(result);
        try {
          this.#finish(job, this.outputOf(result, job));
        } catch (error) {
          return this.#handlerFailed(job, error);
        }
        if (this.#running.size === 0) this.host.wake();
        else this.host.wakeSoon();
      },
      (error) => this.#handlerFailed(job, error),
    );
  }

  #retry(job: Job): void {
    const { handler } = this.work;
    try {
      this.#await(job, handler(job.item, job));
    } catch (error) {
      this.#handlerFailed(job, error);
    }
  }

  #handlerFailed(job: Job, error: unknown): void {
    if (isRetryLater(error)) this.retryLater(error, job, () => this.#retry(job));
    else this.recover(error, job, () => this.#finish(job, NOTHING));
  }

  #finish(job: Job, output: unknown): void {
    this.#running.remove(job.link as Link<Job>);
    job.link = undefined;
    job.output = output;
    // An item that was filtered out, or that `onError` has received, is not lost.
    if (output === NOTHING) job.isHandled = true;
    if (this.work.ordered) this.#removeSkipped();
    else if (output === NOTHING) this.held--;
    else this.#outputOrder.push(job);
  }

  #removeSkipped(): void {
    const jobs = this.#outputOrder;
    for (let job = jobs.peek(); job?.output === NOTHING && !job.link; job = jobs.peek()) {
      jobs.shift();
      this.held--;
    }
  }
}
