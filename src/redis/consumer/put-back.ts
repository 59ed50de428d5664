import type { Job } from 'bullmq';
import type { Connection, Session } from '../connection/connection.js';
import { HOLD, REFUND_START, WAKE_CONSUMER } from '../storage/limiter.js';
import { evaluate, runScript } from '../storage/scripts.js';
import type { OutcomeWriter } from './outcome-writer.js';

/** The shortest delay before a job that has no handler here is offered to the consumers again. */
const NO_HANDLER_DELAY_MS = 250;

/**
 * Returns a running job to the waiting ones, using no attempt. Each method that does so ends by
 * throwing the error that tells BullMQ's worker to leave the job alone.
 */
export class PutBack {
  readonly #connection: Connection;
  readonly #session: Session;
  readonly #writer: OutcomeWriter;
  /** Milliseconds spent on jobs with no handler since this consumer last had time for another. */
  #busyFor = 0;

  constructor(connection: Connection, session: Session, writer: OutcomeWriter) {
    this.#connection = connection;
    this.#session = session;
    this.#writer = writer;
  }

  async toFront(job: Job): Promise<never> {
    await this.#writer.write(() => job.moveToWait(job.token));
    // BullMQ wakes no worker for a job that has a priority.
    if (job.priority) this.wakeConsumer();
    throw new this.#session.bullmq.WaitingError();
  }

  async withDelay(job: Job, delay: number): Promise<never> {
    const dueAt = Date.now() + delay;
    await this.#writer.write(() => job.moveToDelayed(dueAt, job.token));
    throw new this.#session.bullmq.DelayedError();
  }

  /**
   * For a job that a newer consumer may have a handler for. With very many such jobs the delay
   * grows, or the first would be back before the last was put back, and nothing else would run.
   */
  async forAnotherConsumer(job: Job): Promise<never> {
    const delay = Math.max(NO_HANDLER_DELAY_MS, 2 * this.#busyFor) * (1 + Math.random());
    try {
      return await this.withDelay(job, delay);
    } finally {
      // The cap keeps an outage from counting.
      this.#busyFor += Math.min(Date.now() - (job.processedOn as number), 20);
    }
  }

  /** Call it when a handler starts, or no job is waiting. */
  resetDelay(): void {
    this.#busyFor = 0;
  }

  /** Stops every consumer for `ms`. Call it first, or another would take the job at once. */
  async holdQueue(ms: number): Promise<void> {
    if (ms > 0) await this.#writer.write(() => runScript(this.#connection, HOLD, ms));
  }

  /** Returns the start that the rate limit counted for a job whose handler was not called. */
  async refundStart(job: Job, lockDuration: number, per: number): Promise<void> {
    // The script reads the time of the fetch from the lock, which may be renewed after this long.
    if (Date.now() - (job.processedOn as number) >= lockDuration / 4) return;
    // It is sent only once, since a lost refund is safe and a double one would pass the limit.
    const refund = (session: Session) =>
      evaluate(session, REFUND_START, job.id as string, lockDuration, per).catch(() => {});
    await this.#connection.call(refund).catch(() => {});
  }

  /** If this fails, an idle consumer still looks for a job every five seconds. */
  wakeConsumer(): void {
    runScript(this.#connection, WAKE_CONSUMER).catch(() => {});
  }
}
