import { every } from '../connection/poll.js';
import { ABANDONED_FIELD, SUBMITTED } from '../format/job.js';
import type { Store } from '../storage/store.js';
import type { JobAttempt } from './job-attempt.js';

const CHECK_INTERVAL_MS = 200;

/** Aborts the handlers whose `submit` was aborted or timed out, in any process. */
export class AbandonedCheck {
  readonly #store: Store;
  readonly #running: Iterable<JobAttempt>;
  #stopChecking: (() => void) | undefined;

  constructor(store: Store, running: Iterable<JobAttempt>) {
    this.#store = store;
    this.#running = running;
  }

  /** Checks at intervals, for as long as any submitted job is running. */
  watch(attempt: JobAttempt): void {
    if (isSubmitted(attempt)) this.#stopChecking ??= every(CHECK_INTERVAL_MS, () => this.#check());
  }

  stop(): void {
    this.#stopChecking?.();
    this.#stopChecking = undefined;
  }

  async #check(): Promise<void> {
    const submitted = [...this.#running].filter(isSubmitted);
    if (submitted.length === 0) return this.stop();
    const ids = submitted.map(({ job }) => job.id as string);
    const abandoned = await this.#store.has(ids, ABANDONED_FIELD);
    for (const attempt of submitted.filter((_, index) => abandoned[index])) {
      attempt.job.opts.removeOnComplete = true;
      attempt.abort();
    }
  }
}

function isSubmitted({ job }: JobAttempt): boolean {
  return !!job.id?.startsWith(SUBMITTED);
}
