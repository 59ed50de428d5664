import type { BackoffOptions } from 'bullmq';
import { isRetryLater } from '../../common/retry-policy.js';
import { typeOf } from '../../routing/router.js';
import type { Connection, Session } from '../connection/connection.js';
import { MAX_DELAY, serializeFailure } from '../format/job.js';
import type { JobPlugins } from '../job-plugins.js';
import type { Settings } from '../settings.js';
import { END_ATTEMPT, runScript } from '../storage/scripts.js';
import type { JobAttempt } from './job-attempt.js';
import { JobFailure, retryDelayOf } from './outcome.js';
import type { PutBack } from './put-back.js';

/** An attempt that failed. */
export interface FailedAttempt {
  error: unknown;
  /** Whether it failed outside the handler, so that a retry would fail in the same way. */
  final: boolean;
}

interface Services {
  readonly connection: Connection;
  readonly session: Session;
  readonly settings: Settings;
  readonly plugins: JobPlugins;
  readonly putBack: PutBack;
}

/** Decides what becomes of a job whose attempt has failed, and makes BullMQ apply that decision. */
export class FailureHandler {
  readonly #services: Services;

  constructor(services: Services) {
    this.#services = services;
  }

  /** Throws the error for BullMQ's worker. It returns only for an abandoned job, to have it removed. */
  async handle(attempt: JobAttempt, { error, final }: FailedAttempt): Promise<void> {
    if (!final && isRetryLater(error)) {
      const delay = Math.min(Math.ceil(Math.max(error.delay, 0)), MAX_DELAY);
      const holdsQueue = error.hold !== 'message';
      if (holdsQueue) await this.#services.putBack.holdQueue(delay);
      return this.#putBack(attempt, error, delay, holdsQueue ? 0 : delay);
    }
    if (attempt.wasInterrupted(error)) return this.#putBack(attempt, error, 0, 0);
    return this.#retryOrFail(attempt, error, final);
  }

  /** Uses no attempt. Observers are given `delay`, of which the job itself is delayed by `ownDelay`. */
  async #putBack(
    attempt: JobAttempt,
    error: unknown,
    delay: number,
    ownDelay: number,
  ): Promise<void> {
    const { plugins, putBack } = this.#services;
    if (await this.#recordEnd(attempt)) return this.#discard(attempt, error);
    plugins.retrying(attempt.entry, error, delay);
    await (ownDelay > 0 ? putBack.withDelay(attempt.job, ownDelay) : putBack.toFront(attempt.job));
  }

  async #retryOrFail(attempt: JobAttempt, error: unknown, final: boolean): Promise<void> {
    const { plugins, settings } = this.#services;
    const { job, entry } = attempt;
    let delay: number | undefined;
    try {
      if (!final) delay = await this.#retryDelay(attempt, error);
    } catch (thrown) {
      error = thrown;
    }
    if (await this.#recordEnd(attempt, serializeFailure(error))) {
      // Report only errors that the abort did not cause.
      if (!attempt.explains(error)) settings.report(error, entry.message);
      return this.#discard(attempt, error);
    }
    if (delay === undefined) plugins.ended(entry, 'failed', error);
    else plugins.retrying(entry, error, delay);
    // BullMQ reads these two options from this object, and does not write them to Redis.
    job.opts.attempts = attempt.attempt + 1;
    job.opts.backoff = { type: 'fixed', delay: delay ?? 0 };
    throw new JobFailure(error, delay === undefined);
  }

  #retryDelay({ job, entry, attempt }: JobAttempt, error: unknown): Promise<number | undefined> {
    const { settings, session } = this.#services;
    const rule = settings.retryFor(typeOf(entry.message, settings.discriminant));
    const backoff = job.opts.backoff as BackoffOptions;
    const stored = () => session.bullmq.Backoffs.calculate(backoff, attempt, error as Error, job);
    return retryDelayOf(job, error, rule, stored);
  }

  /** Resolves with whether the job was abandoned. If it fails, BullMQ still stores the error's text. */
  #recordEnd({ job }: JobAttempt, ...failure: [] | [serialized: string]): Promise<unknown> {
    const { connection } = this.#services;
    return runScript(connection, END_ATTEMPT, job.id as string, Date.now(), ...failure).catch(
      () => false,
    );
  }

  /** The job's `submit` has already rejected, so the job is neither retried nor kept. */
  #discard({ job, entry }: JobAttempt, error: unknown): void {
    this.#services.plugins.ended(entry, 'failed', error);
    job.opts.removeOnComplete = true;
  }
}
