import type { Job } from 'bullmq';
import { after } from '../../common/timer.js';
import type { Intake } from './intake.js';

/**
 * Runs a job that has stalled before alone on its consumer. It may be what killed the last one, and
 * every job that a consumer holds when it dies is counted as stalled.
 *
 * Handlers that are suspended do not count, since they may be waiting for this very job. Handlers
 * can also wait for each other in ways that the queue cannot see. So the wait for the others, and
 * the time alone, each have a limit: `stalledAfter`, doubled for each further stall.
 */
export class Isolation {
  readonly #intake: Intake;
  readonly #stalledAfter: number;
  readonly #suspension: { readonly size: number };
  /** How many jobs this consumer holds in Redis, or has asked for. */
  #held = 0;
  /** The job that runs alone, or waits to. */
  #isolated: Job | undefined;
  /** Set while that job waits for the others to end. */
  #proceed: (() => void) | undefined;
  #stopTimer: (() => void) | undefined;

  constructor(intake: Intake, stalledAfter: number, suspension: { readonly size: number }) {
    this.#intake = intake;
    this.#stalledAfter = stalledAfter;
    this.#suspension = suspension;
  }

  /** Counts a job that has been fetched, or without one, a request for a job. */
  add(job?: Job): void {
    this.#held++;
    // A job with a deferred failure is failed by BullMQ, and never reaches a handler.
    if (!job?.stalledCounter || job.deferredFailure || this.#isolated) return;
    this.#isolated = job;
    this.#intake.stop('isolation');
  }

  /** Undoes `add`. */
  remove(job?: Job): void {
    this.#held--;
    if (job && job === this.#isolated) this.end();
    else this.#proceedIfAlone();
  }

  /** For a job that has stalled: resolves with `false` if another has the turn to run alone. */
  async waitForTurn(job: Job): Promise<boolean> {
    if (job !== this.#isolated) return false;
    const limit = this.#stalledAfter * 2 ** (job.stalledCounter - 1);
    await new Promise<void>((resolve) => {
      this.#proceed = resolve;
      this.#stopTimer = after(limit, resolve);
      this.#proceedIfAlone();
    });
    this.#proceed = undefined;
    this.#stopTimer?.();
    if (job === this.#isolated) this.#stopTimer = after(limit, () => this.end());
    return true;
  }

  /** A handler waits for follow-up work, which this consumer may have to run. */
  onSuspend(job: Job): void {
    if (job === this.#isolated) this.end();
    else this.#proceedIfAlone();
  }

  /** Lets the consumer take other jobs again. */
  end(): void {
    this.#isolated = undefined;
    this.#proceed?.();
    this.#stopTimer?.();
    this.#intake.allow('isolation');
  }

  #proceedIfAlone(): void {
    if (this.#held - this.#suspension.size <= 1) this.#proceed?.();
  }
}
