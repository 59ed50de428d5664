import { checkCount, checkFunction } from '../common/check.js';
import { Inspectable } from '../common/inspect.js';
import { checkWait, type Wait } from '../common/wait.js';
import { type Waiter, waitIn } from '../common/waiter.js';
import { Chain } from '../containers/chain.js';

/**
 * Limits how many callers do something at once. Permits are given in the order of the calls.
 *
 * @example
 * ```ts
 * const connections = new Semaphore(4);
 * const response = await connections.run(() => fetch('data:,hello'));
 * ```
 */
export class Semaphore extends Inspectable {
  readonly #count: number;
  readonly #waiters = new Chain<Waiter<void>>();
  /** Invariant: nobody waits while a permit is free. */
  #taken = 0;

  /** @param count How many permits there are: 1 or more. */
  constructor(count: number) {
    super();
    this.#count = checkCount('count', count, 1);
  }

  /** How many permits are free. */
  get available(): number {
    return this.#count - this.#taken;
  }

  /** Takes a permit, and waits if none is free. A call that is aborted or times out takes none. */
  async acquire(wait?: Wait): Promise<void> {
    checkWait(wait);
    if (!this.tryAcquire()) await waitIn(this.#waiters, wait);
  }

  /** Takes a permit if one is free, and returns whether it did. */
  tryAcquire(): boolean {
    if (this.#taken === this.#count) return false;
    this.#taken++;
    return true;
  }

  /**
   * Releases a permit, to the first waiter if there is one. Throws a `RangeError` if none is taken.
   */
  release(): void {
    if (this.#taken === 0) {
      throw new RangeError('No permit is taken. Call release() once for each acquire().');
    }
    const next = this.#waiters.shift();
    if (next) next.resolve();
    else this.#taken--;
  }

  /**
   * Acquires a permit, calls `fn`, and releases the permit when `fn` has finished or failed. An
   * abort or a timeout ends only the wait for the permit.
   */
  async run<Result>(fn: () => Result, wait?: Wait): Promise<Awaited<Result>> {
    checkFunction('fn', fn);
    await this.acquire(wait);
    try {
      return await fn();
    } finally {
      this.release();
    }
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'Semaphore';
  }

  /** @internal */
  '~state'(): object {
    return {
      available: this.available,
      waiting: this.#waiters.size,
    };
  }
}
