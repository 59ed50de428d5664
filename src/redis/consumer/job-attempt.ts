import type { Job } from 'bullmq';
import type { Envelope } from '../../common/envelope.js';
import { QueueClosedError } from '../../common/errors.js';
import { Abortable } from '../../common/signal.js';
import type { Run } from '../../dispatch/context.js';
import type { Lending } from '../../dispatch/lending.js';
import { encode } from '../format/codec.js';
import type { Request, Sender } from '../producer/sender.js';
import type { Witnesses } from '../witnesses.js';

/** What all attempts on one consumer share. */
export interface AttemptServices {
  readonly lending: Lending<object>;
  readonly sender: Sender;
  readonly witnesses: Witnesses;
}

/** One attempt at one job. It implements the operations of the handler's context. */
export class JobAttempt extends Abortable implements Run {
  readonly workerId: number;
  readonly attempt: number;
  /** `true` until the handler has returned. */
  live = true;
  /** Whether `close` rejected a follow-up call. If the handler then fails, the job is put back. */
  interrupted = false;
  readonly job: Job;
  readonly envelope: Envelope<unknown>;
  readonly #lending: Lending<object>;
  readonly #sender: Sender;
  readonly #witnesses: Witnesses;
  /** The write of the latest progress value, which must reach Redis before the outcome does. */
  progressWrite: Promise<unknown> | undefined;

  constructor(job: Job, message: unknown, workerId: number, services: AttemptServices) {
    super();
    this.job = job;
    this.workerId = workerId;
    this.attempt = job.attemptsMade + 1;
    this.envelope = services.witnesses.started(message, job);
    this.#lending = services.lending;
    this.#sender = services.sender;
    this.#witnesses = services.witnesses;
  }

  /**
   * `context.push` and `context.submit`. The handler frees its worker slot while it has to wait.
   */
  async followUp(
    message: unknown,
    request: Request | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const { live } = this;
    let suspended = false;
    const suspend = (): void => {
      if (suspended || !this.live) return;
      suspended = true;
      this.#lending.addWaits(this, 1);
    };
    try {
      if (!wantsResult)
        return await this.#sender.push(message, request, live ? suspend : undefined);
      suspend();
      return await this.#sender.submit(message, request, live);
    } catch (error) {
      if (this.#sender.closed && error instanceof QueueClosedError) this.interrupted = true;
      throw error;
    } finally {
      if (suspended) await new Promise<void>((resume) => this.#lending.reclaim(this, resume));
    }
  }

  progress(value: unknown): void {
    if (!this.live) return;
    const { data } = encode(value, 'progress');
    for (const witness of this.#witnesses.all) witness.progressed?.(this.envelope, value);
    // A progress value that cannot be written must not fail the message.
    this.progressWrite = this.job.updateProgress(data as object).catch(() => {});
  }
}
