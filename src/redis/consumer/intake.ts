import type { Worker } from 'bullmq';

/** Why a consumer takes no jobs: its settings allow none, Redis refuses, or a job runs alone. */
type Reason = 'settings' | 'backoff' | 'isolation';

/** Decides whether a BullMQ worker fetches jobs, and how many. It fetches if nothing stops it. */
export class Intake {
  readonly #worker: Worker;
  readonly #reasons = new Set<Reason>();

  constructor(worker: Worker) {
    this.#worker = worker;
  }

  /** Takes effect at once. A request that is already in flight may still bring a job. */
  stop(reason: Reason): void {
    this.#reasons.add(reason);
    this.#worker.pause(true);
  }

  allow(reason: Reason): void {
    if (!this.#reasons.delete(reason)) return;
    this.#resume();
    // BullMQ loses a `resume` that comes in the microtasks in which its paused loop is ending.
    setImmediate(() => this.#resume());
  }

  setConcurrency(concurrency: number): void {
    const worker = this.#worker;
    const previous = worker.concurrency;
    worker.concurrency = Math.min(Math.max(concurrency, 1), Number.MAX_SAFE_INTEGER);
    if (worker.concurrency <= previous || this.#reasons.size > 0 || worker.closing) return;
    // BullMQ reads `concurrency` only when a job ends or the worker resumes, and none may end here.
    worker.pause(true);
    worker.resume();
  }

  #resume(): void {
    if (this.#reasons.size === 0 && !this.#worker.closing) this.#worker.resume();
  }
}
