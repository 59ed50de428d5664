import { Chain } from '../../containers/chain.js';
import { Suspension } from '../../core/suspension.js';
import type { JobAttempt } from './job-attempt.js';

interface SlotEvents {
  onSuspend(attempt: JobAttempt): void;
  /** `capacity` is how many jobs the consumer may hold: its workers and its suspended handlers. */
  onCapacityChange(capacity: number): void;
}

/**
 * Limits the number of one consumer's running handlers. A handler that waits for follow-up work is
 * suspended, and does not count until it resumes.
 */
export class WorkerSlots {
  readonly suspension = new Suspension<JobAttempt>({
    onSuspend: (attempt) => this.#events.onSuspend(attempt),
    wake: () => this.#distribute(),
  });
  readonly #events: SlotEvents;
  readonly #waiters = new Chain<(workerId: number) => void>();
  readonly #freeIds: number[] = [];
  #workers = 0;
  #acquired = 0;
  #capacity = 0;

  constructor(events: SlotEvents) {
    this.#events = events;
  }

  resize(workers: number): void {
    this.#workers = workers;
    this.#distribute();
  }

  /**
   * Takes a slot, and returns its worker id. BullMQ fetches a job only when a slot is free, so this
   * waits only if a suspended handler has resumed, or `workers` was lowered, since the fetch.
   */
  acquire(): number | Promise<number> {
    if (this.#freeSlots() > 0) return this.#takeSlot();
    return new Promise((resolve) => this.#waiters.add(resolve));
  }

  release(workerId: number, attempt?: JobAttempt): void {
    this.#acquired--;
    this.#freeIds.push(workerId);
    if (attempt) this.suspension.forget(attempt);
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
    const capacity = this.#workers + this.suspension.size;
    if (capacity === this.#capacity) return;
    this.#capacity = capacity;
    this.#events.onCapacityChange(capacity);
  }
}
