import { type CaughtError, NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunnablePlan, SourceFactory } from './plan.js';
import { PipelineRun } from './run.js';
import type { Outlet } from './stage.js';

/**
 * One run of a plan, shared by the branches of a tee.
 *
 * An item is read only when a branch has requested one and every remaining branch has taken the
 * previous one. So a tee holds one item, however slow a branch is.
 */
class SharedRun {
  /** The branches that have not stopped, including those that have not started. */
  readonly branches = new Set<Branch>();
  hasSettled = false;
  failure: CaughtError | undefined;
  readonly #plan: RunnablePlan;
  #run: PipelineRun | undefined;
  #requested = false;

  constructor(plan: RunnablePlan) {
    this.#plan = plan;
  }

  request(): void {
    this.#requested = true;
    this.#start().wake();
  }

  /** Called when a branch has taken its item or stopped, which may unblock a request. */
  resume(): void {
    if (this.#requested) this.#run?.wake();
  }

  /** For the last branch, returns a promise that resolves when the source is closed. */
  remove(branch: Branch): Promise<void> | undefined {
    this.branches.delete(branch);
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
        for (const branch of this.branches) branch.wake?.();
      });
    return this.#run;
  }

  #hasRoom(): boolean {
    for (const { item } of this.branches) if (item !== NOTHING) return false;
    return this.#requested;
  }

  #put(item: unknown, reportDrop: ReportDrop | undefined): void {
    this.#requested = false;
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
    shared.branches.add(this);
  }

  get failure(): CaughtError | undefined {
    return this.#shared.failure;
  }

  open(wake: () => void, reportDrop: ReportDrop | undefined): Outlet {
    if (this.wake) throw new TypeError('A branch of a tee can be run once. Ask tee for one more.');
    this.wake = wake;
    this.#ownReport = reportDrop;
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
