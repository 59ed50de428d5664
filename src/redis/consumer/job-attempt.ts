import type { Job } from 'bullmq';
import { QueueClosedError } from '../../common/errors.js';
import { Abortable } from '../../common/signal.js';
import { type ContextSource, isDetached } from '../../core/context.js';
import type { Entry } from '../../core/entry.js';
import type { Suspension } from '../../core/suspension.js';
import { encode } from '../format/codec.js';
import type { JobPlugins } from '../job-plugins.js';
import type { Request, Sender } from '../producer/sender.js';

/** What all attempts on one consumer share. */
export interface AttemptServices {
  readonly suspension: Suspension<JobAttempt>;
  readonly sender: Sender;
  readonly plugins: JobPlugins;
}

/** One attempt at one job. It implements the operations of the handler's context. */
export class JobAttempt extends Abortable implements ContextSource {
  readonly workerId: number;
  readonly attempt: number;
  /** `true` until the handler has returned. */
  live = true;
  /** Whether `abort` was called, or `close` rejected a follow-up call. */
  #interrupted = false;
  readonly job: Job;
  readonly entry: Entry<unknown>;
  readonly #suspension: Suspension<JobAttempt>;
  readonly #sender: Sender;
  readonly #plugins: JobPlugins;
  /** The write of the latest progress value, which must reach Redis before the outcome does. */
  progressWrite: Promise<unknown> | undefined;

  constructor(job: Job, entry: Entry<unknown>, workerId: number, services: AttemptServices) {
    super();
    this.job = job;
    this.workerId = workerId;
    this.attempt = job.attemptsMade + 1;
    this.entry = entry;
    this.#suspension = services.suspension;
    this.#sender = services.sender;
    this.#plugins = services.plugins;
  }

  /**
   * `context.push` and `context.submit`. The handler frees its worker slot while it has to wait.
   */
  async followUp(
    message: unknown,
    request: Request | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const live = this.live && !isDetached(request);
    let suspended = false;
    const suspend = (): void => {
      if (suspended || !live || !this.live) return;
      suspended = true;
      this.#suspension.beginWait(this);
    };
    try {
      if (!wantsResult)
        return await this.#sender.push(message, request, live ? suspend : undefined);
      suspend();
      return await this.#sender.submit(message, request, live);
    } catch (error) {
      if (this.#sender.closed && error instanceof QueueClosedError) this.#interrupted = true;
      throw error;
    } finally {
      if (suspended) await new Promise<void>((resume) => this.#suspension.endWait(this, resume));
    }
  }

  /** Aborts the handler's signal because the queue is being aborted. */
  interrupt(reason: unknown): void {
    this.#interrupted = true;
    this.abort(reason);
  }

  /**
   * Whether the shutdown, and not the message, made the handler fail with `error`. That includes a
   * call that the handler made on a closed queue without going through its context.
   */
  wasInterrupted(error: unknown): boolean {
    return this.#interrupted || (this.#sender.closed && isCausedByClose(error));
  }

  progress(value: unknown): void {
    if (!this.live) return;
    const { data } = encode(value, 'progress');
    this.#plugins.progressed(this.entry, value);
    // A progress value that cannot be written must not fail the message.
    this.progressWrite = this.job.updateProgress(data as object).catch(() => {});
  }
}

/** It goes by the code, and looks inside wrapping errors. `depth` ends a cycle of causes. */
function isCausedByClose(error: unknown, depth = 4): boolean {
  const { code, cause, errors } = Object(error);
  if (code === 'ERR_QUEUE_CLOSED') return true;
  const inner = [cause, ...(Array.isArray(errors) ? errors : [])].filter(Boolean);
  return depth > 0 && inner.some((each) => isCausedByClose(each, depth - 1));
}
