import { type CaughtError, NOTHING } from '../sources/reader.js';
import { Junction, PipelineRun, type Plan } from './run.js';
import type { Outlet } from './stage.js';

/**
 * One run of a plan, shared by several branches.
 *
 * An item is read only when a branch asks, and every branch that has not left has taken the last
 * one. So a tee holds one item, however slow a branch is.
 */
class Trunk {
  /** Those that have not left, whether or not they have started. */
  readonly branches = new Set<Branch>();
  over = false;
  failure: CaughtError | undefined;
  readonly #plan: Plan;
  #run: PipelineRun | undefined;
  #asked = false;

  constructor(plan: Plan) {
    this.#plan = plan;
  }

  ask(): void {
    this.#asked = true;
    this.#start().wake();
  }

  /** A branch has taken its item, or has left, so the next may come. */
  retry(): void {
    if (this.#asked) this.#run?.wake();
  }

  /** After the last branch, it resolves when the source is closed. */
  leave(branch: Branch): Promise<void> | undefined {
    this.branches.delete(branch);
    if (this.branches.size > 0) return void this.retry();
    const run = this.#start();
    // Its failure reaches the branches as `failure`, not from here.
    if (run.ending) return run.outcome.catch(() => {});
    run.cancel();
    return run.outcome;
  }

  #start(): PipelineRun {
    if (this.#run) return this.#run;
    this.#run = new PipelineRun(this.#plan, {
      hasRoom: () => this.#hasRoom(),
      put: (item) => this.#put(item),
    });
    this.#run.outcome
      .catch((error) => {
        this.failure = { error };
      })
      .then(() => {
        this.over = true;
        for (const branch of this.branches) branch.wake?.();
      });
    return this.#run;
  }

  #hasRoom(): boolean {
    for (const { item } of this.branches) if (item !== NOTHING) return false;
    return this.#asked;
  }

  #put(item: unknown): void {
    this.#asked = false;
    for (const branch of this.branches) branch.item = item;
    for (const branch of this.branches) branch.wake?.();
  }
}

class Branch extends Junction implements Outlet {
  item: unknown = NOTHING;
  wake: (() => void) | undefined;
  readonly #trunk: Trunk;

  constructor(trunk: Trunk) {
    super();
    this.#trunk = trunk;
    trunk.branches.add(this);
  }

  get failure(): CaughtError | undefined {
    return this.#trunk.failure;
  }

  open(wake: () => void): Outlet {
    if (this.wake) throw new TypeError('A branch of a tee can be run once. Ask tee for one more.');
    this.wake = wake;
    return this;
  }

  poll(): unknown {
    if (this.item === NOTHING) this.#trunk.ask();
    const { item } = this;
    this.item = NOTHING;
    if (item !== NOTHING) this.#trunk.retry();
    return item;
  }

  finished(): boolean {
    return this.#trunk.over && this.item === NOTHING;
  }

  stop(): Promise<unknown> | undefined {
    this.item = NOTHING;
    return this.#trunk.leave(this);
  }
}

export function branchesOf(plan: Plan, count: number): Junction[] {
  const trunk = new Trunk(plan);
  return Array.from({ length: count }, () => new Branch(trunk));
}
