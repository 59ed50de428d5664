/** The outcome of an attempt: a result to store, a retry after some delay, or a final failure. */
import type { Job } from 'bullmq';
import { isError } from '../../common/error-parts.js';
import { type Backoff, retryPolicy } from '../../common/retry-policy.js';
import { encode } from '../format/codec.js';
import { isPushed, MAX_DELAY, reasonOf, SUBMITTED } from '../format/job.js';
import { DEFAULT_BACKOFF, type RetryRule } from '../retry-rules.js';

/** BullMQ never retries an error with this name. */
const UNRECOVERABLE = 'UnrecoverableError';

/**
 * Wraps what a handler threw before BullMQ sees it. A handler may throw any value, and BullMQ
 * treats some error names as commands.
 */
export class JobFailure extends Error {
  constructor(cause: unknown, final: boolean) {
    super(reasonOf(cause), { cause });
    if (isError(cause) && cause.stack) this.stack = cause.stack;
    if (final) this.name = UNRECOVERABLE;
  }
}

/**
 * Milliseconds until the job's next attempt, or `undefined` for no retry. The number of attempts is
 * the producer's, if it stored one. The backoff is the consumer's, if it has one, since a producer
 * cannot store a function.
 */
export async function retryDelayOf(
  job: Job,
  error: unknown,
  rule: RetryRule,
  storedBackoff: () => Promise<number | undefined> | number | undefined,
): Promise<Backoff> {
  const attempt = job.attemptsMade + 1;
  if (attempt >= (job.opts.attempts || rule.attempts) || Object(error).name === UNRECOVERABLE)
    return undefined;
  const isDefaultBackoff = Object.entries(DEFAULT_BACKOFF).every(
    ([name, value]) => Object(job.opts.backoff)[name] === value,
  );
  // For the default backoff use our own formula, since BullMQ's has no upper limit.
  const backoff = rule.policy || isDefaultBackoff ? undefined : ((await storedBackoff()) ?? 0);
  // In BullMQ, a backoff of -1 means no retry.
  if (backoff === -1) return undefined;
  const delay = await (rule.policy ?? retryPolicy({ attempts: Infinity, backoff }))(error, attempt);
  return delay === undefined ? delay : Math.min(Math.ceil(delay), MAX_DELAY);
}

/** The value to store as the job's result. A push has none, since nobody would read it. */
export function resultFor({ id = '' }: Job, result: unknown): unknown {
  if (isPushed(id)) return undefined;
  if (id.startsWith(SUBMITTED)) return encode(result, 'result').data;
  try {
    return result === undefined ? undefined : encode(result, 'result').data;
  } catch {
    // The job came from another client and has succeeded, so an unstorable result must not fail it.
    return undefined;
  }
}
