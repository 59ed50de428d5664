import type { Job, Worker } from 'bullmq';
import { QueueError } from '../../common/errors.js';
import { Waiter } from '../../common/waiter.js';
import { Chain } from '../../containers/chain.js';
import { HandlerContext } from '../../core/context.js';
import type { Routing } from '../../routing/handlers.js';
import type { Session } from '../connection/connection.js';
import { STALLED_TEXT } from '../connection/internals.js';
import { MAX_POLL_INTERVAL } from '../connection/poll.js';
import { messageOrData, RESULT_SECONDS, readMessage, SUBMITTED } from '../format/job.js';
import type { JobPlugins } from '../job-plugins.js';
import type { Sender } from '../producer/sender.js';
import { hasHandler, limiterOf, type Settings } from '../settings.js';
import { SYNC_LIMITER } from '../storage/limiter.js';
import { AWAIT_SLOT, runScript } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';
import { AbandonedCheck } from './abandoned.js';
import { type FailedAttempt, FailureHandler } from './failure-handler.js';
import { FaultMonitor } from './fault-monitor.js';
import { Intake } from './intake.js';
import { Isolation } from './isolation.js';
import { JobAttempt } from './job-attempt.js';
import { JobFailure, resultFor } from './outcome.js';
import { OutcomeWriter } from './outcome-writer.js';
import { PutBack } from './put-back.js';
import { waitingSince } from './waiting-time.js';
import { type WorkerHooks, workerClassWith } from './worker.js';
import { WorkerSlots } from './worker-slots.js';

/**
 * A job that stalls more often than this may be what kills its consumers, so it is kept as failed.
 */
const MAX_STALLS = 5;

/** The parts of a queue object that its consumer uses. */
export interface ConsumerServices {
  readonly store: Store;
  readonly sender: Sender;
  readonly settings: Settings;
  readonly router: Routing;
  readonly plugins: JobPlugins;
}

/** Runs the handlers on the jobs that a BullMQ worker fetches. */
export class RedisConsumer {
  readonly #services: ConsumerServices;
  readonly #settings: Settings;
  readonly #slots: WorkerSlots;
  readonly #attempts = new Chain<JobAttempt>();
  readonly #worker: Worker;
  readonly #writer: OutcomeWriter;
  readonly #intake: Intake;
  readonly #isolation: Isolation;
  readonly #putBack: PutBack;
  readonly #failures: FailureHandler;
  readonly #abandoned: AbandonedCheck;
  readonly #monitor: FaultMonitor;
  #closing = false;
  /** How many jobs are running or waiting to start. */
  #jobs = 0;
  /** Resolves when `#jobs` reaches 0 during `close`. */
  #noJobsLeft: Waiter<void> | undefined;
  #syncing: Promise<unknown> | undefined;

  constructor(services: ConsumerServices, session: Session) {
    const { store, settings, plugins } = services;
    const { connection } = store;
    this.#services = services;
    this.#settings = settings;
    this.#slots = new WorkerSlots({
      onSuspend: ({ job }) => this.#isolation.onSuspend(job),
      onCapacityChange: (capacity) => this.#intake.setConcurrency(capacity),
    });
    this.#writer = new OutcomeWriter(session, settings.stalledAfter, (error) =>
      this.#worker.emit('error', error),
    );
    this.#putBack = new PutBack(connection, session, this.#writer);
    this.#failures = new FailureHandler({
      connection,
      session,
      settings,
      plugins,
      putBack: this.#putBack,
    });
    this.#abandoned = new AbandonedCheck(store, this.#attempts);
    this.#worker = this.#createWorker(session);
    this.#intake = new Intake(this.#worker);
    this.#isolation = new Isolation(this.#intake, settings.stalledAfter, this.#slots.suspension);
    this.#monitor = new FaultMonitor(this.#worker, this.#intake, session, settings, () =>
      this.#syncLimiter(),
    );
    this.#listen();
    this.applySettings();
  }

  /** Applies the current `workers` and `rateLimit`. */
  applySettings(): void {
    const { opts } = this.#worker;
    const limiter = limiterOf(this.#settings);
    // BullMQ sends this option with each request for a job.
    if (limiter) opts.limiter = limiter;
    else delete opts.limiter;
    // With no workers, a handler that is suspended must still be able to finish.
    this.#slots.resize(Math.max(this.#settings.workers, 1));
    if (this.#allowsStarts()) this.#intake.allow('settings');
    else this.#intake.stop('settings');
  }

  /** Aborts the running handlers. One that then fails has its job put back. */
  abort(reason: unknown): void {
    for (const attempt of [...this.#attempts]) attempt.interrupt(reason);
  }

  /** Stops taking jobs. Resolves when the handlers have returned and their outcomes are written. */
  async close(): Promise<void> {
    this.#closing = true;
    this.#monitor.stop();
    // This promise stays pending while Redis is unreachable, so wait for the handlers separately.
    const closed = this.#worker.close();
    this.#isolation.end();
    this.#noJobsLeft = new Waiter();
    if (this.#jobs > 0) await this.#noJobsLeft.promise;
    this.#abandoned.stop();
    const { connection } = this.#services.store;
    // A write that is being repeated may be reconnecting just now, so Redis gets time to come back.
    if (this.#writer.busy) await connection.call(() => closed).catch(() => {});
    else await connection.waitWhileConnected(closed);
    this.#writer.stop();
  }

  #createWorker(session: Session): Worker {
    const { name, prefix, stalledAfter } = this.#settings;
    const hooks: WorkerHooks = {
      onFetchStart: () => this.#isolation.add(),
      onFetchEnd: () => this.#isolation.remove(),
      onFetchSkipped: () => this.#putBack.wakeConsumer(),
      onJobEnd: (job) => this.#isolation.remove(job),
      // The monitor's next probe reports an error that lasts.
      onRateLimited: () => this.#syncLimiter().catch(() => {}),
      awaitSlot: () => runScript(this.#services.store.connection, AWAIT_SLOT),
    };
    const HookedWorker = workerClassWith(this.#writer, hooks, session);
    return new HookedWorker(name, (job: Job) => this.#process(job), {
      connection: session.clients.openBuffering(),
      prefix,
      lockDuration: stalledAfter,
      stalledInterval: Math.ceil(stalledAfter / 2),
      maxStalledCount: MAX_STALLS,
      // The default for jobs that other clients add without this option.
      removeOnComplete: { age: RESULT_SECONDS, count: 10_000 },
      // `accessQueue` locks with a rate limit that it usually releases early, so check often.
      maximumRateLimitDelay: MAX_POLL_INTERVAL,
      runRetryDelay: 500,
    });
  }

  #listen(): void {
    const { discriminant, report } = this.#settings;
    this.#worker.on('active', (job) => {
      // BullMQ applies `maxStalledCount` to every job but a scheduled run.
      if (job.stalledCounter > MAX_STALLS) job.deferredFailure ||= STALLED_TEXT;
      this.#isolation.add(job);
    });
    this.#worker.on('drained', () => this.#putBack.resetDelay());
    this.#worker.on('failed', (job, error) => {
      if (!job?.finishedOn || job.id?.startsWith(SUBMITTED)) return;
      report(error instanceof JobFailure ? error.cause : error, messageOrData(job, discriminant));
    });
    this.#worker.on('lockRenewalFailed', (ids) => {
      const text = 'This consumer was silent for too long, and the message goes to another.';
      for (const attempt of this.#attempts) {
        if (ids.includes(attempt.job.id as string)) attempt.abort(new QueueError(text));
      }
    });
  }

  /**
   * BullMQ's processor. It returns the result to store, or throws to say what becomes of the job.
   */
  async #process(job: Job): Promise<unknown> {
    const message = messageOrData(job, this.#settings.discriminant);
    if (this.#shouldWaitForHandler(job, message)) {
      await this.#refundStart(job);
      return this.#putBack.forAnotherConsumer(job);
    }
    this.#putBack.resetDelay();
    this.#jobs++;
    const ran = await this.#run(job, message);
    if (--this.#jobs === 0) this.#noJobsLeft?.resolve();
    if (!ran) {
      await this.#refundStart(job);
      return this.#putBack.toFront(job);
    }
    const { attempt, outcome } = ran;
    if (attempt.progressWrite) await attempt.progressWrite;
    return 'stored' in outcome ? outcome.stored : this.#failures.handle(attempt, outcome);
  }

  /** Waits for the job's turn, and runs its handler. Returns `undefined` if it may not start. */
  async #run(job: Job, message: unknown) {
    const { store, sender, plugins } = this.#services;
    const time = waitingSince(job, store);
    const since = typeof time === 'number' ? time : await time;
    if (job.stalledCounter > 0 && !(await this.#isolation.waitForTurn(job))) return undefined;
    const slot = this.#slots.acquire();
    const workerId = typeof slot === 'number' ? slot : await slot;
    // The job may have been fetched just before `close` was called or a setting was changed.
    if (this.#closing || !this.#allowsStarts()) {
      this.#slots.release(workerId);
      return undefined;
    }
    const entry = plugins.started(message, job, since);
    const { suspension } = this.#slots;
    const attempt = new JobAttempt(job, entry, workerId, { suspension, sender, plugins });
    const outcome = await this.#runHandler(attempt);
    this.#slots.release(workerId, attempt);
    return { attempt, outcome };
  }

  async #runHandler(attempt: JobAttempt): Promise<{ stored: unknown } | FailedAttempt> {
    const { router, plugins } = this.#services;
    const { job, entry } = attempt;
    const link = this.#attempts.add(attempt);
    let final = true;
    try {
      // `messageOrData` returns raw data that it cannot decode. Decode again to throw the error.
      if (entry.message === job.data) readMessage(job, this.#settings.discriminant);
      router.router?.verify(entry.message);
      this.#abandoned.watch(attempt);
      final = false;
      const handle = (): unknown => router.handle(entry.message, new HandlerContext(attempt));
      const result = await plugins.around(entry, handle);
      final = true;
      const stored = resultFor(job, result);
      plugins.ended(entry, 'completed', result);
      return { stored };
    } catch (error) {
      return { error, final };
    } finally {
      this.#attempts.remove(link);
      attempt.live = false;
    }
  }

  /** Whether to put the job back: in a rolling deploy, a newer consumer may have its handler. */
  #shouldWaitForHandler({ timestamp, opts }: Job, message: unknown): boolean {
    const { waitForHandler } = this.#settings;
    if (waitForHandler === 0 || Date.now() - timestamp - (opts.delay ?? 0) >= waitForHandler)
      return false;
    return !hasHandler(this.#settings, message);
  }

  /** To BullMQ a `max` of 0 does not mean "no starts", so such a consumer stops fetching instead. */
  #allowsStarts(): boolean {
    return this.#settings.workers > 0 && this.#settings.rateLimit?.count !== 0;
  }

  async #refundStart(job: Job): Promise<void> {
    const limiter = limiterOf(this.#settings);
    if (limiter)
      await this.#putBack.refundStart(job, this.#settings.stalledAfter, limiter.duration);
  }

  /** Callers share the request that is in flight. */
  #syncLimiter(): Promise<unknown> {
    const per = limiterOf(this.#settings)?.duration ?? 0;
    this.#syncing ??= runScript(this.#services.store.connection, SYNC_LIMITER, per).finally(() => {
      this.#syncing = undefined;
    });
    return this.#syncing;
  }
}
