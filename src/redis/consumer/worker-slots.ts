import { Chain } from '../../containers/chain.js';
import { Suspension } from '../../core/suspension.js';

/**
 * Limits one consumer to `workers` running handlers. A handler that waits for follow-up work is
 * suspended, and does not count until it resumes.
 */
export class WorkerSlots {
  readonly suspension = new Suspension<object>({ wake: () => this.#distribute() });
  readonly #workers: number;
  readonly #onSuspendedChange: () => void;
  readonly #waiters = new Chain<(workerId: number) => void>();
  readonly #freeIds: number[] = [];
  #acquired = 0;
  #suspended = 0;

  constructor(workers: number, onSuspendedChange: () => void) {
    this.#workers = workers;
    this.#onSuspendedChange = onSuspendedChange;
  }

  /**
   * Takes a slot, and returns its worker id. BullMQ fetches a job only when a slot is free, so this
   * waits only if a suspended handler has resumed since the fetch.
   */
  acquire(): number | Promise<number> {
    if (this.#freeSlots() > 0) return this.#takeSlot();
    return new Promise((resolve) => this.#waiters.add(resolve));
  }

  release(attempt: { workerId: number }): void {
    this.#acquired--;
    this.#freeIds.push(attempt.workerId);
    this.suspension.forget(attempt);
    this.#distribute();
  }

  #freeSlots(): number {
    return this.#workers - this.#acquired + this.suspension.size;
  }

  #takeSlot(): number {
    this.#acquired++;
    return this.#freeIds.pop() ?? this.#acquired - 1;
  }

  /** Gives free slots to resuming handlers first, and then to new jobs. */
  #distribute(): void {
    while (this.#freeSlots() > 0) {
      if (!this.suspension.resumeNext()) break;
    }
    while (this.#waiters.first && this.#freeSlots() > 0) this.#waiters.shift()?.(this.#takeSlot());
    if (this.#suspended === this.suspension.size) return;
    this.#suspended = this.suspension.size;
    this.#onSuspendedChange();
  }
}
