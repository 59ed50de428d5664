import { after } from '../common/timer.js';
import { type CaughtError, NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunnablePlan, SourceFactory } from './plan.js';
import { PipelineRun } from './run.js';
import type { Outlet } from './stage.js';

/** A branch may start a little after the others, so the warning waits this many milliseconds. */
const WARN_AFTER_MS = 1000;

/**
 * One run of a plan, shared by the branches of a tee.
 *
 * An item is read only when a branch has requested one and every remaining branch has taken the
 * previous one. So a tee holds one item, however slow a branch is.
 */
class SharedRun {
  /** The branches that have not stopped, including those that have not started. */
  readonly branches = new Set<Branch>();
  /** The branches that have not started, with the position of each in the result of `tee`. */
  readonly unstarted = new Map<Branch, number>();
  hasSettled = false;
  failure: CaughtError | undefined;
  readonly #plan: RunnablePlan;
  #run: PipelineRun | undefined;
  #requested = false;
  #hasOutput = false;
  /** Set once a branch that was not run has blocked the others, so that it warns only once. */
  #cancelWarning: (() => void) | undefined;

  constructor(plan: RunnablePlan) {
    this.#plan = plan;
  }

  request(): void {
    this.#requested = true;
    if (this.#hasOutput && this.unstarted.size > 0) this.#warnSoon();
    this.#start().wake();
  }

  /** Called when a branch starts or stops. */
  reviewWarning(): void {
    const isBlocked = this.unstarted.size > 0 && this.unstarted.size < this.branches.size;
    if (isBlocked && !this.hasSettled) return;
    this.#cancelWarning?.();
    this.#cancelWarning = undefined;
  }

  /** Called when a branch has taken its item or stopped, which may unblock a request. */
  resume(): void {
    if (this.#requested) this.#run?.wake();
  }

  /** For the last branch, returns a promise that resolves when the source is closed. */
  remove(branch: Branch): Promise<void> | undefined {
    this.branches.delete(branch);
    this.reviewWarning();
    if (this.branches.size > 0) return void this.resume();
    const run = this.#start();
    // The branches get the run's own error through `failure`.
    if (run.ending) return run.outcome.catch(() => {});
    run.cancel();
    return run.outcome;
  }

  #start(): PipelineRun {
    if (this.#run) return this.#run;
    this.#run = new PipelineRun(this.#plan, {
      hasRoom: () => this.#hasRoom(),
      put: (item, reportDrop) => this.#put(item, reportDrop),
    });
    this.#run.outcome
      .catch((error) => {
        this.failure = { error };
      })
      .then(() => {
        this.hasSettled = true;
        this.reviewWarning();
        for (const branch of this.branches) branch.wake?.();
      });
    return this.#run;
  }

  /** The timer also keeps the process alive, which would otherwise end with no sign of the cause. */
  #warnSoon(): void {
    if (this.hasSettled) return;
    this.#cancelWarning ??= after(WARN_AFTER_MS, () => {
      const [index] = this.unstarted.values();
      console.warn(
        `typed-task-queue: the branch of a tee at index ${index} has not been run, and the other ` +
          'branches are waiting for it. Run all the branches together, as with Promise.all, or ' +
          'release it with branch.take(0).toArray().',
      );
    });
  }

  #hasRoom(): boolean {
    for (const { item } of this.branches) if (item !== NOTHING) return false;
    return this.#requested;
  }

  #put(item: unknown, reportDrop: ReportDrop | undefined): void {
    this.#requested = false;
    this.#hasOutput = true;
    const sharedReport = reportDrop && whenAllHaveDropped(this.branches.size, reportDrop);
    for (const branch of this.branches) {
      branch.item = item;
      branch.sharedReport = sharedReport;
    }
    for (const branch of this.branches) branch.wake?.();
  }
}

/** An item that any branch has handled is not lost, so only the last branch to drop it reports it. */
function whenAllHaveDropped(branches: number, reportDrop: ReportDrop): ReportDrop {
  let remaining = branches;
  return (item) => {
    if (--remaining === 0) reportDrop(item);
  };
}

class Branch implements SourceFactory<Outlet>, Outlet {
  /** The item that waits for this branch. */
  item: unknown = NOTHING;
  /** Counts `item` as dropped by this branch. */
  sharedReport: ReportDrop | undefined;
  reportDrop: ReportDrop | undefined;
  wake: (() => void) | undefined;
  /** The `onDrop` of a pipeline that reads this branch. It replaces the shared one. */
  #ownReport: ReportDrop | undefined;
  readonly #shared: SharedRun;

  constructor(shared: SharedRun) {
    this.#shared = shared;
    shared.unstarted.set(this, shared.branches.size);
    shared.branches.add(this);
  }

  get failure(): CaughtError | undefined {
    return this.#shared.failure;
  }

  open(wake: () => void, reportDrop: ReportDrop | undefined): Outlet {
    if (this.wake) throw new TypeError('A branch of a tee can be run once. Ask tee for one more.');
    this.wake = wake;
    this.#ownReport = reportDrop;
    this.#shared.unstarted.delete(this);
    this.#shared.reviewWarning();
    return this;
  }

  poll(): unknown {
    if (this.item === NOTHING) this.#shared.request();
    const { item } = this;
    if (item === NOTHING) return NOTHING;
    this.item = NOTHING;
    // Set first, because `resume` can deliver the next item at once.
    this.reportDrop = this.#ownReport ?? this.sharedReport;
    this.#shared.resume();
    return item;
  }

  finished(): boolean {
    return this.#shared.hasSettled && this.item === NOTHING;
  }

  stop(): Promise<unknown> | undefined {
    const { item } = this;
    this.item = NOTHING;
    if (item !== NOTHING) this.sharedReport?.(item);
    return this.#shared.remove(this);
  }
}

export function branchesOf(plan: RunnablePlan, count: number): SourceFactory<Outlet>[] {
  const shared = new SharedRun(plan);
  return Array.from({ length: count }, () => new Branch(shared));
}
