/** `key` and `rateLimit` for a stage. They come from a `TaskQueue`, through its public API alone. */
import { checkCount } from '../common/check.js';
import { RetryLaterError } from '../common/errors.js';
import type { RateLimit } from '../common/rate-limit.js';
import { isRetryLater } from '../common/retry-policy.js';
import { createQueue } from '../queues/create-queue.js';
import type { CaughtError } from '../sources/reader.js';
import type { Job } from './job.js';
import { holdsStage } from './retries.js';
import type { Work } from './work.js';

export interface StageControls {
  key?: ((item: unknown) => unknown) | undefined;
  rateLimit?: RateLimit | undefined;
}

/** The message that is submitted for a job. */
interface Call {
  readonly job: Job;
  /** Set when the queue starts the call. */
  result?: Promise<unknown>;
}

/** A handler's failure after `onError` has had it. Without `fatal`, the item is skipped. */
class HandledFailure {
  readonly fatal: CaughtError | undefined;

  constructor(fatal?: CaughtError) {
    this.fatal = fatal;
  }
}

/** A queue's count may be 0 until it is raised. Nothing can raise a stage's, so it would hang. */
export function checkStageCount(rateLimit: RateLimit): number {
  return checkCount('rateLimit.count', rateLimit?.count, 1);
}

/**
 * Puts a queue in front of a stage's handler. The queue delays items by `key` and `rateLimit`, and
 * after a `RetryLaterError`.
 */
export function controlled(work: Work, { key, rateLimit }: StageControls): Work {
  const { handler, workers, onError } = work;
  /**
   * The earliest fatal failure. The stage learns of it a microtask after the queue does, and no
   * later item may start in between.
   */
  let firstFatal: { index: number; failure: HandledFailure } | undefined;

  /** Calls `onError` while the item still holds its key and its worker. */
  async function handleFailure(error: unknown, job: Job): Promise<HandledFailure> {
    try {
      if (!onError || job.aborted) throw error;
      await onError(error, job.item);
      return new HandledFailure();
    } catch (fatal) {
      const failure = new HandledFailure({ error: fatal });
      if (!firstFatal || job.index <= firstFatal.index) firstFatal = { index: job.index, failure };
      return failure;
    }
  }

  async function run(job: Job): Promise<unknown> {
    if (firstFatal && job.index > firstFatal.index) throw firstFatal.failure;
    // The item now reaches the user's handler, unless this stage only matches a pattern.
    job.isHandled = !work.tracksDrops;
    try {
      return await handler(job.item, job);
    } catch (error) {
      if (!isRetryLater(error)) throw await handleFailure(error, job);
      job.isHandled = false;
      throw holdsStage(error) ? new RetryLaterError(error.delay) : error;
    }
  }

  function start(call: Call): Promise<unknown> {
    call.result = run(call.job);
    return call.result;
  }

  const cost = rateLimit?.cost;
  const queue = createQueue(start, {
    workers,
    key: key && (({ job }) => key(job.item)),
    // Only the known keys are copied, since a misspelt one has already had its warning.
    rateLimit: rateLimit && {
      count: checkStageCount(rateLimit),
      per: rateLimit.per,
      cost: cost && (({ job }) => cost(job.item)),
    },
    // As in any stage, a handler's failure after a stop is ignored.
    onError() {},
  });
  return {
    ...work,
    tracksDrops: true,
    handler(_item, job) {
      const call: Call = { job };
      // An abort rejects `submit` at once, but `flatMap` must still close a source that comes late.
      return queue
        .submit(call, { signal: job.signal })
        .catch((error) => call.result ?? Promise.reject(error));
    },
    onError(error, item) {
      if (error instanceof HandledFailure) {
        if (error.fatal) throw error.fatal.error;
        return undefined;
      }
      // The error comes from `key`, `cost`, or a source that the handler returned.
      if (!onError) throw error;
      return onError(error, item);
    },
  };
}
