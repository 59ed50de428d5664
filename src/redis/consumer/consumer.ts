import type { BackoffOptions, Job, Worker } from 'bullmq';
import { QueueError } from '../../common/errors.js';
import { Waiter } from '../../common/waiter.js';
import { Chain } from '../../containers/chain.js';
import { HandlerContext } from '../../core/context.js';
import type { Routing } from '../../routing/handlers.js';
import type { Session } from '../connection/connection.js';
import { every, MAX_POLL_INTERVAL } from '../connection/poll.js';
import { encode } from '../format/codec.js';
import {
  ABANDONED_FIELD,
  isPushed,
  messageOrData,
  RESULT_SECONDS,
  readMessage,
  SUBMITTED,
  serializeFailure,
} from '../format/job.js';
import type { JobPlugins } from '../job-plugins.js';
import type { Sender } from '../producer/sender.js';
import type { Settings } from '../settings.js';
import { runScript, STORE_FAILURE } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';
import { FaultMonitor } from './fault-monitor.js';
import { JobAttempt } from './job-attempt.js';
import { JobFailure, retryDelayOf } from './outcome.js';
import { OutcomeWriter, workerClassWith } from './outcome-writer.js';
import { WorkerSlots } from './worker-slots.js';

/**
 * A job that stalls more often than this may be what kills its consumers, so it is kept as failed.
 */
const MAX_STALLS = 5;
const ABANDONED_CHECK_MS = 200;

/** The shortest delay before a job that has no handler here is offered to the consumers again. */
const PUT_BACK_DELAY_MS = 250;

/** An attempt that failed. */
interface FailedAttempt {
  error: unknown;
  /** Whether it failed outside the handler, so that a retry would fail in the same way. */
  final: boolean;
}

/** Runs the handlers on the jobs that a BullMQ worker fetches. */
export class RedisConsumer {
  readonly #store: Store;
  readonly #sender: Sender;
  readonly #settings: Settings;
  readonly #router: Routing;
  readonly #slots: WorkerSlots;
  readonly #attempts = new Chain<JobAttempt>();
  readonly #plugins: JobPlugins;
  #worker: Worker | undefined;
  #monitor: FaultMonitor | undefined;
  #writer: OutcomeWriter | undefined;
  #closing = false;
  /** How many jobs are running or waiting for a worker slot. */
  #jobs = 0;
  /** Resolves when `#jobs` reaches 0 during `close`. */
  #noJobsLeft: Waiter<void> | undefined;
  #stopAbandonedCheck: (() => void) | undefined;

  constructor(
    store: Store,
    sender: Sender,
    settings: Settings,
    router: Routing,
    plugins: JobPlugins,
  ) {
    this.#plugins = plugins;
    this.#store = store;
    this.#sender = sender;
    this.#settings = settings;
    this.#router = router;
    this.#slots = new WorkerSlots(settings.workers, () => this.#updateConcurrency());
    store.connection.opened
      .then((session) => this.#start(session))
      .catch((error) => settings.report(error, undefined));
  }

  /** Stops taking jobs. Resolves when the handlers have returned and their outcomes are written. */
  async close(): Promise<void> {
    this.#closing = true;
    if (!this.#worker) return;
    this.#monitor?.stop();
    // This promise stays pending while Redis is unreachable, so wait for the handlers separately.
    const closed = this.#worker.close();
    this.#noJobsLeft = new Waiter();
    if (this.#jobs > 0) await this.#noJobsLeft.promise;
    this.#stopAbandonedCheck?.();
    const { connection } = this.#store;
    // A write that is being repeated may be reconnecting just now, so Redis gets time to come back.
    if (this.#writer?.busy) await connection.call(() => closed).catch(() => {});
    else await connection.waitWhileConnected(closed);
    this.#writer?.stop();
  }

  #start(session: Session): void {
    if (this.#closing) return;
    const { name, prefix, stalledAfter, discriminant, report, limiter } = this.#settings;
    const client = session.clients.openBuffering();
    const writer = new OutcomeWriter(session, stalledAfter, (error) => worker.emit('error', error));
    const RepeatingWorker = workerClassWith(writer, session);
    const processor = (job: Job): Promise<unknown> => this.#process(job, session, writer);
    const worker: Worker = new RepeatingWorker(name, processor, {
      connection: client,
      prefix,
      concurrency: this.#concurrency(),
      lockDuration: stalledAfter,
      stalledInterval: Math.ceil(stalledAfter / 2),
      maxStalledCount: MAX_STALLS,
      // The default for jobs that other clients add without this option.
      removeOnComplete: { age: RESULT_SECONDS, count: 10_000 },
      // `accessQueue` locks with a rate limit that it usually releases early, so check often.
      maximumRateLimitDelay: MAX_POLL_INTERVAL,
      runRetryDelay: 500,
      ...(limiter && { limiter }),
    });
    this.#worker = worker;
    this.#writer = writer;
    this.#monitor = new FaultMonitor(worker, this.#store.connection, session, this.#settings);
    worker.on('failed', (job, error) => {
      if (!job?.finishedOn || job.id?.startsWith(SUBMITTED)) return;
      report(error instanceof JobFailure ? error.cause : error, messageOrData(job, discriminant));
    });
    worker.on('lockRenewalFailed', (ids) => {
      const text = 'This consumer was silent for too long, and the message goes to another.';
      for (const attempt of this.#attempts) {
        if (ids.includes(attempt.job.id as string)) attempt.abort(new QueueError(text));
      }
    });
  }

  /**
   * BullMQ's processor. It returns the result to store, or throws to say what becomes of the job.
   */
  async #process(job: Job, session: Session, writer: OutcomeWriter): Promise<unknown> {
    const { bullmq } = session;
    const message = messageOrData(job, this.#settings.discriminant);
    if (this.#shouldPutBack(job, message)) {
      const dueAt = Date.now() + PUT_BACK_DELAY_MS * (1 + Math.random());
      await writer.write(() => job.moveToDelayed(dueAt, job.token));
      throw new bullmq.DelayedError();
    }
    this.#jobs++;
    const slot = this.#slots.acquire();
    const workerId = typeof slot === 'number' ? slot : await slot;
    const services = {
      suspension: this.#slots.suspension,
      sender: this.#sender,
      plugins: this.#plugins,
    };
    // A job that was fetched while `close` was called is put back without being started.
    const attempt = this.#closing ? undefined : new JobAttempt(job, message, workerId, services);
    const outcome = attempt && (await this.#runHandler(attempt));
    this.#slots.release(attempt ?? { workerId });
    if (--this.#jobs === 0) this.#noJobsLeft?.resolve();
    if (attempt?.progressWrite) await attempt.progressWrite;
    if (outcome && 'stored' in outcome) return outcome.stored;
    if (attempt && outcome && !attempt.interrupted) return this.#fail(attempt, outcome, session);
    if (attempt) this.#plugins.retrying(attempt.entry, outcome?.error, 0);
    await writer.write(() => job.moveToWait(job.token));
    throw new bullmq.WaitingError();
  }

  /** Whether to put the job back: in a rolling deploy, a newer consumer may have its handler. */
  #shouldPutBack({ timestamp, opts }: Job, message: unknown): boolean {
    const { waitForHandler } = this.#settings;
    if (waitForHandler === 0 || Date.now() - timestamp - (opts.delay ?? 0) >= waitForHandler)
      return false;
    try {
      this.#router.router?.verify(message);
      return false;
    } catch {
      return true;
    }
  }

  async #runHandler(attempt: JobAttempt): Promise<{ stored: unknown } | FailedAttempt> {
    const { job, entry } = attempt;
    const link = this.#attempts.add(attempt);
    let final = true;
    try {
      // `messageOrData` returns raw data that it cannot decode. Decode again to throw the error.
      if (entry.message === job.data) readMessage(job, this.#settings.discriminant);
      this.#router.router?.verify(entry.message);
      if (job.id?.startsWith(SUBMITTED)) {
        this.#stopAbandonedCheck ??= every(ABANDONED_CHECK_MS, () => this.#abortAbandoned());
      }
      final = false;
      const handle = (): unknown => this.#router.handle(entry.message, new HandlerContext(attempt));
      const result = await this.#plugins.around(entry, handle);
      final = true;
      const stored = resultFor(job, result);
      this.#plugins.ended(entry, 'completed', result);
      return { stored };
    } catch (error) {
      return { error, final };
    } finally {
      this.#attempts.remove(link);
      attempt.live = false;
    }
  }

  /** Decides on a retry, and throws the error that makes BullMQ apply that decision. */
  async #fail(attempt: JobAttempt, failure: FailedAttempt, { bullmq }: Session): Promise<void> {
    const { job, entry } = attempt;
    let { error } = failure;
    let delay: number | undefined;
    try {
      const rule = this.#settings.retryFor(this.#plugins.typeOf(entry.message));
      const stored = () =>
        bullmq.Backoffs.calculate(
          job.opts.backoff as BackoffOptions,
          attempt.attempt,
          error as Error,
          job,
        );
      if (!failure.final) delay = await retryDelayOf(job, error, rule, stored);
    } catch (thrown) {
      error = thrown;
    }
    const storing = runScript(
      this.#store.connection,
      STORE_FAILURE,
      job.id as string,
      serializeFailure(error),
    );
    // If this write fails, BullMQ still stores the error's text and stack.
    const abandoned = await storing.catch(() => false);
    if (abandoned || delay === undefined) this.#plugins.ended(entry, 'failed', error);
    else this.#plugins.retrying(entry, error, delay);
    if (abandoned) {
      // The `submit` has already rejected, so do not retry. Report only errors that the abort did
      // not cause.
      if (!attempt.explains(error)) this.#settings.report(error, entry.message);
      job.opts.removeOnComplete = true;
      return;
    }
    // BullMQ reads these two options from this object, and does not write them to Redis.
    job.opts.attempts = attempt.attempt + 1;
    job.opts.backoff = { type: 'fixed', delay: delay ?? 0 };
    throw new JobFailure(error, delay === undefined);
  }

  /** Aborts the handlers whose `submit` was aborted or timed out, in any process. */
  async #abortAbandoned(): Promise<void> {
    const submitted = [...this.#attempts].filter(({ job }) => job.id?.startsWith(SUBMITTED));
    if (submitted.length === 0) {
      this.#stopAbandonedCheck?.();
      this.#stopAbandonedCheck = undefined;
    }
    const ids = submitted.map(({ job }) => job.id as string);
    const abandoned = await this.#store.has(ids, ABANDONED_FIELD);
    for (const attempt of submitted.filter((_, index) => abandoned[index])) {
      attempt.job.opts.removeOnComplete = true;
      attempt.abort();
    }
  }

  /** A handler that waits for follow-up work frees its slot, so BullMQ may fetch one more job. */
  #concurrency(): number {
    return Math.min(this.#settings.workers + this.#slots.suspension.size, Number.MAX_SAFE_INTEGER);
  }

  #updateConcurrency(): void {
    const worker = this.#worker;
    if (!worker || this.#closing) return;
    const grows = this.#concurrency() > worker.concurrency;
    worker.concurrency = this.#concurrency();
    if (!grows || this.#monitor?.backingOff) return;
    // BullMQ reads `concurrency` only when a job ends or the worker resumes, and none may end here.
    worker.pause(true);
    worker.resume();
  }
}

/** The value to store as the job's result. A push has none, since nobody would read it. */
function resultFor({ id = '' }: Job, result: unknown): unknown {
  if (isPushed(id)) return undefined;
  if (id.startsWith(SUBMITTED)) return encode(result, 'result').data;
  try {
    return result === undefined ? undefined : encode(result, 'result').data;
  } catch {
    // The job came from another client and has succeeded, so an unstorable result must not fail it.
    return undefined;
  }
}
