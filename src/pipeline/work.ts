import { isThenable } from '../common/failures.js';
import { Chain, type Link } from '../containers/chain.js';
import { Deque } from '../containers/deque.js';
import { type CaughtError, NOTHING } from '../sources/reader.js';
import { Job } from './job.js';
import type { RunningStage, StageHost } from './stage.js';
import type { StageContext } from './types.js';

/** A stage with a handler, with its options checked and filled in. */
export interface Work {
  readonly handler: (item: unknown, context: StageContext) => unknown;
  /** What goes on to the next stage: this tells `map`, `filter` and `forEach` apart. */
  readonly passes: 'result' | 'item if truthy' | 'nothing';
  readonly workers: number;
  readonly buffer: number;
  readonly ordered: boolean;
  readonly onError: ((error: unknown, item: unknown) => unknown) | undefined;
}

/**
 * Runs a handler on each item. It is every stage that has one, and `flatMap` builds on it.
 *
 * Invariants:
 * - At most `workers` jobs run, and at most `workers + buffer` are held, running or not.
 * - The job at the front of `line` is running or has an output. Skipped ones leave as they get there.
 */
export class WorkStage implements RunningStage {
  /** The failure of the earliest item that has failed, when failures arrive in their place. */
  failure: CaughtError | undefined;
  satisfied = false;
  protected readonly work: Work;
  protected readonly host: StageHost;
  /** Jobs in the order they go on. They join as they start if ordered, and else as they finish. */
  protected readonly line = new Deque<Job>();
  protected held = 0;
  readonly #running = new Chain<Job>();
  #count = 0;
  #ended = false;
  /** Jobs from this index on are no longer wanted: the stage has stopped, or one before them failed. */
  #cutoff = Infinity;

  constructor(work: Work, host: StageHost) {
    this.work = work;
    this.host = host;
  }

  hasRoom(): boolean {
    const { workers, buffer } = this.work;
    return this.#running.size < workers && this.held < workers + buffer;
  }

  spare(): number {
    const { workers, buffer } = this.work;
    return Math.min(workers, workers + buffer - this.held);
  }

  needs(count: number): number {
    const { passes, ordered, workers } = this.work;
    // Out of order, any item may be the first to finish, so `take` runs a race.
    if (passes === 'result' && (ordered || workers === 1)) return count - this.held;
    return this.held - this.#running.size >= count ? 0 : Infinity;
  }

  put(item: unknown): void {
    const { handler } = this.work;
    const job = new Job(this.#count++, item);
    try {
      const result = handler(item, job);
      if (isThenable(result)) return this.#await(job, result);
      // A job that is over within its call never counts as running.
      job.output = this.outputOf(result, job);
    } catch (error) {
      this.#start(job);
      return this.#failed(job, error);
    }
    if (job.output === NOTHING) return;
    this.held++;
    this.line.push(job);
  }

  end(): void {
    this.#ended = true;
  }

  poll(): unknown {
    const job = this.nextJob();
    if (!job) return NOTHING;
    this.held--;
    return job.output;
  }

  finished(): boolean {
    return this.#ended && this.held === 0;
  }

  stop(reason: unknown): Promise<unknown> | undefined {
    this.#cutoff = 0;
    this.line.clear();
    while (this.#running.first) this.#running.shift()?.abort(reason);
    return undefined;
  }

  /** What a handler's result means for the next stage. */
  protected outputOf(result: unknown, job: Job): unknown {
    const { passes } = this.work;
    if (passes === 'result') return result;
    return passes === 'item if truthy' && result ? job.item : NOTHING;
  }

  /** Hears a result that came when it was no longer wanted. */
  protected discard(_result: unknown): void {}

  /** Takes the next job out of the line, if it has its output. It still counts as held. */
  protected nextJob(): Job | undefined {
    if (this.held === 0) return undefined;
    const job = this.line.peek();
    if (job === undefined || job.link !== undefined) return undefined;
    this.line.shift();
    this.#dropSkipped();
    return job;
  }

  /** Gives a failure to `onError`, and calls `skip` once that has returned. */
  protected recover(error: unknown, job: Job, skip: () => void): void {
    const { onError } = this.work;
    if (job.index >= this.#cutoff) return;
    if (!onError) return this.#fail(error, job);
    (async () => {
      const result = onError(error, job.item);
      if (isThenable(result)) await result;
      if (job.index >= this.#cutoff) return;
      skip();
      this.host.wake();
    })().catch((failure) => job.index >= this.#cutoff || this.#fail(failure, job));
  }

  /** Gives up the job at `index` and all later ones. Those before it go on. */
  protected cutAfter(index: number, reason: unknown): void {
    this.#cutoff = index;
    const line = [...this.line];
    this.line.clear();
    for (const job of line) if (job.index < index) this.line.push(job);
    for (const job of new Set([...line, ...this.#running])) {
      if (job.index < index) continue;
      this.held--;
      if (!job.link) continue;
      this.#running.remove(job.link);
      job.abort(reason);
    }
  }

  #fail(error: unknown, job: Job): void {
    if (this.host.failFast !== false) return this.host.fail(error);
    this.failure = { error };
    this.satisfied = this.#ended = true;
    this.cutAfter(job.index, error);
    this.host.wake();
  }

  #start(job: Job): void {
    this.held++;
    job.link = this.#running.add(job);
    if (this.work.ordered) this.line.push(job);
  }

  #await(job: Job, promise: PromiseLike<unknown>): void {
    Promise.resolve(promise).then(
      (result) => {
        if (job.index >= this.#cutoff) return this.discard(result);
        try {
          this.#finish(job, this.outputOf(result, job));
        } catch (error) {
          return this.#failed(job, error);
        }
        if (this.#running.size === 0) this.host.wake();
        else this.host.wakeSoon();
      },
      (error) => this.#failed(job, error),
    );
    this.#start(job);
  }

  #failed(job: Job, error: unknown): void {
    this.recover(error, job, () => this.#finish(job, NOTHING));
  }

  #finish(job: Job, output: unknown): void {
    this.#running.remove(job.link as Link<Job>);
    job.link = undefined;
    job.output = output;
    if (this.work.ordered) this.#dropSkipped();
    else if (output === NOTHING) this.held--;
    else this.line.push(job);
  }

  #dropSkipped(): void {
    for (let job = this.line.peek(); job?.output === NOTHING && !job.link; job = this.line.peek()) {
      this.line.shift();
      this.held--;
    }
  }
}
