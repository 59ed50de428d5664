import type { BackoffOptions, Job, Worker } from 'bullmq';
import { QueueError } from '../../common/errors.js';
import { Waiter } from '../../common/waiter.js';
import { Chain } from '../../containers/chain.js';
import { HandlerContext } from '../../dispatch/context.js';
import type { Routing } from '../../dispatch/handlers.js';
import type { Session } from '../connection/connection.js';
import { every, LONGEST_PAUSE } from '../connection/poll.js';
import { encode } from '../format/codec.js';
import {
  ABANDONED_FIELD,
  isPushed,
  messageIn,
  messageOrData,
  RESULT_SECONDS,
  SUBMITTED,
  writeFailure,
} from '../format/job.js';
import type { Sender } from '../producer/sender.js';
import type { Settings } from '../settings.js';
import { NOTE_FAILURE, runScript } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';
import type { Witnesses } from '../witnesses.js';
import { Crew } from './crew.js';
import { Health } from './health.js';
import { OutcomeWriter, workerClassWith } from './outcome-writer.js';
import { JobRun } from './run.js';
import { backoffOf, Failure } from './verdict.js';

/** A message that has outlived this many consumers may be what kills them, and is kept as failed. */
const MAX_STALLS = 5;
const LOOK_FOR_ABANDONED_EVERY = 200;

/** How long a job rests before it is offered again, when this consumer has no handler for it. */
const PASS_ON_MS = 250;

/** A try that failed. */
interface FailedTry {
  error: unknown;
  /** Whether it failed outside the handler, where another try would fail the same way. */
  final: boolean;
}

/** Runs the handlers on the jobs that a BullMQ worker fetches. */
export class Consumer {
  readonly #store: Store;
  readonly #sender: Sender;
  readonly #settings: Settings;
  readonly #router: Routing;
  readonly #crew: Crew;
  readonly #runs = new Chain<JobRun>();
  readonly #witnesses: Witnesses;
  #worker: Worker | undefined;
  #health: Health | undefined;
  #writer: OutcomeWriter | undefined;
  #closing = false;
  /** How many jobs run or wait for a worker, and who waits for there to be none. */
  #jobs = 0;
  #finished: Waiter<void> | undefined;
  #stopLooking: (() => void) | undefined;

  constructor(
    store: Store,
    sender: Sender,
    settings: Settings,
    router: Routing,
    witnesses: Witnesses,
  ) {
    this.#witnesses = witnesses;
    this.#store = store;
    this.#sender = sender;
    this.#settings = settings;
    this.#router = router;
    this.#crew = new Crew(settings.workers, () => this.#resize());
    store.connection.opened
      .then((session) => this.#start(session))
      .catch((error) => settings.report(error, undefined));
  }

  /** Takes no more jobs, and resolves when the handlers have returned and Redis has been told. */
  async close(): Promise<void> {
    this.#closing = true;
    if (!this.#worker) return;
    this.#health?.stop();
    // This never ends while Redis is away, so it is not what the handlers are awaited with.
    const closed = this.#worker.close();
    this.#finished = new Waiter();
    if (this.#jobs > 0) await this.#finished.promise;
    this.#stopLooking?.();
    const { connection } = this.#store;
    // A write that is being repeated may be reconnecting just now, so Redis gets time to come back.
    if (this.#writer?.busy) await connection.call(() => closed).catch(() => {});
    else await connection.allowTimeFor(closed);
    this.#writer?.stop();
  }

  #start(session: Session): void {
    if (this.#closing) return;
    const { name, prefix, stalledAfter, discriminant, report, limiter } = this.#settings;
    const client = session.clients.patient();
    const writer = new OutcomeWriter(session, stalledAfter, (error) => worker.emit('error', error));
    const RepeatingWorker = workerClassWith(writer, session);
    const process = (job: Job): Promise<unknown> => this.#process(job, session, writer);
    const worker: Worker = new RepeatingWorker(name, process, {
      connection: client,
      prefix,
      concurrency: this.#concurrency(),
      lockDuration: stalledAfter,
      stalledInterval: Math.ceil(stalledAfter / 2),
      maxStalledCount: MAX_STALLS,
      // For jobs from other clients that do not say.
      removeOnComplete: { age: RESULT_SECONDS, count: 10_000 },
      // The lock of `accessQueue` is a rate limit that usually ends long before its time.
      maximumRateLimitDelay: LONGEST_PAUSE,
      runRetryDelay: 500,
      ...(limiter && { limiter }),
    });
    this.#worker = worker;
    this.#writer = writer;
    this.#health = new Health(worker, this.#store.connection, session, this.#settings);
    worker.on('failed', (job, error) => {
      if (!job?.finishedOn || job.id?.startsWith(SUBMITTED)) return;
      report(error instanceof Failure ? error.cause : error, messageOrData(job, discriminant));
    });
    worker.on('lockRenewalFailed', (ids) => {
      const text = 'This consumer was silent for too long, and the message goes to another.';
      for (const run of this.#runs) {
        if (ids.includes(run.job.id as string)) run.abort(new QueueError(text));
      }
    });
  }

  async #process(job: Job, session: Session, writer: OutcomeWriter): Promise<unknown> {
    const { bullmq } = session;
    const message = messageOrData(job, this.#settings.discriminant);
    if (this.#waitsForAnother(job, message)) {
      const dueAt = Date.now() + PASS_ON_MS * (1 + Math.random());
      await writer.write(() => job.moveToDelayed(dueAt, job.token));
      throw new bullmq.DelayedError();
    }
    this.#jobs++;
    const entering = this.#crew.enter();
    const workerId = typeof entering === 'number' ? entering : await entering;
    const parts = { lending: this.#crew.lending, sender: this.#sender, witnesses: this.#witnesses };
    // A fetch may have been under way when `close` was called.
    const run = this.#closing ? undefined : new JobRun(job, message, workerId, parts);
    const outcome = run && (await this.#attempt(run));
    this.#crew.leave(run ?? { workerId });
    if (--this.#jobs === 0) this.#finished?.resolve();
    if (run?.reported) await run.reported;
    if (outcome && 'stored' in outcome) return outcome.stored;
    if (run && outcome && !run.interrupted) return this.#fail(run, outcome, session);
    if (run) this.#witnesses.retrying(run.envelope, outcome?.error, 0);
    await writer.write(() => job.moveToWait(job.token));
    throw new bullmq.WaitingError();
  }

  /** In a rolling deploy, a newer consumer may have the handler. */
  #waitsForAnother({ timestamp, opts }: Job, message: unknown): boolean {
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

  async #attempt(run: JobRun): Promise<{ stored: unknown } | FailedTry> {
    const { job, envelope } = run;
    const { tracing } = this.#witnesses;
    const link = this.#runs.add(run);
    let final = true;
    try {
      // It is the job's data itself if that could not be read, and this then throws the reason.
      if (envelope.message === job.data) messageIn(job, this.#settings.discriminant);
      this.#router.router?.verify(envelope.message);
      if (job.id?.startsWith(SUBMITTED)) {
        this.#stopLooking ??= every(LOOK_FOR_ABANDONED_EVERY, () => this.#abortAbandoned());
      }
      final = false;
      const handle = (): unknown => this.#router.handle(envelope.message, new HandlerContext(run));
      const result = await (tracing ? tracing.within(envelope, handle) : handle());
      final = true;
      const stored = resultFor(job, result);
      this.#witnesses.ended(envelope, 'completed', result);
      return { stored };
    } catch (error) {
      return { error, final };
    } finally {
      this.#runs.remove(link);
      run.live = false;
    }
  }

  async #fail(run: JobRun, failure: FailedTry, { bullmq }: Session): Promise<void> {
    const { job, envelope } = run;
    let { error } = failure;
    let delay: number | undefined;
    try {
      const rule = this.#settings.retryFor(this.#witnesses.typeOf(envelope.message));
      const stored = () =>
        bullmq.Backoffs.calculate(
          job.opts.backoff as BackoffOptions,
          run.attempt,
          error as Error,
          job,
        );
      if (!failure.final) delay = await backoffOf(job, error, rule, stored);
    } catch (thrown) {
      error = thrown;
    }
    const noted = runScript(
      this.#store.connection,
      NOTE_FAILURE,
      job.id as string,
      writeFailure(error),
    );
    // If this cannot be written, BullMQ still keeps the error's text and stack.
    const abandoned = await noted.catch(() => false);
    if (abandoned || delay === undefined) this.#witnesses.ended(envelope, 'failed', error);
    else this.#witnesses.retrying(envelope, error, delay);
    if (abandoned) {
      // The submitter has had its answer, and wants no other try. Any other failure is news.
      if (!run.explains(error)) this.#settings.report(error, envelope.message);
      job.opts.removeOnComplete = true;
      return;
    }
    // BullMQ reads these from the job in hand, and writes neither back.
    job.opts.attempts = run.attempt + 1;
    job.opts.backoff = { type: 'fixed', delay: delay ?? 0 };
    throw new Failure(error, delay === undefined);
  }

  async #abortAbandoned(): Promise<void> {
    const submitted = [...this.#runs].filter(({ job }) => job.id?.startsWith(SUBMITTED));
    if (submitted.length === 0) {
      this.#stopLooking?.();
      this.#stopLooking = undefined;
    }
    const ids = submitted.map(({ job }) => job.id as string);
    const abandoned = await this.#store.has(ids, ABANDONED_FIELD);
    for (const run of submitted.filter((_, index) => abandoned[index])) {
      run.job.opts.removeOnComplete = true;
      run.abort();
    }
  }

  #concurrency(): number {
    return Math.min(
      this.#settings.workers + this.#crew.lending.lenders.size,
      Number.MAX_SAFE_INTEGER,
    );
  }

  #resize(): void {
    const worker = this.#worker;
    if (!worker || this.#closing) return;
    const grows = this.#concurrency() > worker.concurrency;
    worker.concurrency = this.#concurrency();
    if (!grows || this.#health?.resting) return;
    // BullMQ looks at its concurrency when a job ends or it resumes, and here no job will end.
    worker.pause(true);
    worker.resume();
  }
}

/** Nobody reads the result of a `push`, and other clients expect plain JSON where it will do. */
function resultFor({ id = '' }: Job, result: unknown): unknown {
  if (isPushed(id)) return undefined;
  if (id.startsWith(SUBMITTED)) return encode(result, 'result').data;
  try {
    return result === undefined ? undefined : encode(result, 'result').data;
  } catch {
    // The work is done, and most senders never look at the result.
    return undefined;
  }
}
