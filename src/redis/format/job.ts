/** Stored format version 1: how a message, its result and its error are stored in a BullMQ job. */
import { randomBytes } from 'node:crypto';
import type { JobsOptions } from 'bullmq';
import { check, checkCount, checkNumber, show } from '../../common/check.js';
import { errorFrom, isError, partsOf } from '../../common/error-parts.js';
import { typeOf } from '../../routing/router.js';
import { KEY, RATE_LIMIT_TEXT } from '../connection/internals.js';
import { REDIS_ERRORS } from '../errors.js';
import type { Settings } from '../settings.js';
import { decode, type Encoded, encode } from './codec.js';

/**
 * A job id's prefix says how it was sent. An id with no such prefix is from another BullMQ client.
 */
export const PUSHED = 'ttq-p-';
export const SUBMITTED = 'ttq-s-';
/** A scheduler's id is this prefix and the schedule's name. Its jobs' ids are `repeat:id:time`. */
export const SCHEDULED = 'ttq-r-';

/** Our fields in a job's hash: what its handler threw, and whether its `submit` was aborted. */
export const ERROR_FIELD = 'ttq:error';
export const ABANDONED_FIELD = 'ttq:abandoned';
/** When the job last began to wait again, after an attempt or by `retryFailed`. It is optional. */
export const WAITING_SINCE_FIELD = 'ttq:since';

/** How long a result is kept for a submitter that has not fetched it. */
export const RESULT_SECONDS = 3600;

/** Ten years. A longer delay is most likely a timestamp that was passed by mistake. */
export const MAX_DELAY = 10 * 365 * 86_400_000;

/**
 * Our priorities range from minus this to this, and higher is sooner. BullMQ's range from 1 to
 * 2,097,151, and lower is sooner. So the stored value is `PRIORITY_ZERO` minus ours.
 */
const MAX_PRIORITY = 1_000_000;
const PRIORITY_ZERO = 2 ** 20;

export interface NewJob extends Encoded {
  id: string;
  name: string;
  opts: JobsOptions;
}

export interface JobRequest {
  delay?: number | undefined;
  priority?: number | undefined;
}

/** Ids are created here, so that repeating a write after a lost connection adds no second job. */
const idPrefix = /* @__PURE__ */ randomBytes(9).toString('base64url');
let nextId = 0;

/** Builds the job for a message. Throws if the message has no handler here, or cannot be stored. */
export function makeJob(
  { router, discriminant, retryFor, priority: priorityOf }: Settings,
  message: unknown,
  kind: typeof PUSHED | typeof SUBMITTED,
  { delay, priority }: JobRequest = {},
): NewJob {
  const wanted = 'left out, since a RedisQueue is FIFO without the option priority';
  check(priority === undefined || priorityOf, 'priority', priority, wanted);
  router?.router?.verify(message);
  const type = typeOf(message, discriminant);
  const { attempts, stored } = retryFor(type);
  const opts: JobsOptions = { removeOnComplete: kind === PUSHED || { age: RESULT_SECONDS } };
  if (attempts > 1) opts.attempts = attempts;
  if (attempts > 1 && stored) opts.backoff = stored;
  if (priorityOf) {
    opts.priority =
      PRIORITY_ZERO -
      checkCount('priority', priority ?? priorityOf(message), -MAX_PRIORITY, MAX_PRIORITY);
  }
  if (delay !== undefined) {
    const ok = delay >= 0 && delay <= MAX_DELAY;
    opts.delay = Math.ceil(checkNumber(ok, 'delay', delay, '0 or more milliseconds, to ten years'));
  }
  const name = typeof type === 'string' || typeof type === 'number' ? String(type) : 'message';
  const { data, size } = encode(message, 'message');
  return { id: kind + idPrefix + (nextId++).toString(36), name, data, size, opts };
}

export function isPushed(id: string): boolean {
  return id.startsWith(PUSHED) || id.startsWith(`${KEY.repeat}:${SCHEDULED}`);
}

interface JobLike {
  id?: string | undefined;
  name: string;
  data: unknown;
}

/** Decodes a job's message. Throws if a later release stored it in a newer format. */
export function readMessage({ id = '', name, data }: JobLike, discriminant: string): unknown {
  const message = decode(data);
  if (isPushed(id) || id.startsWith(SUBMITTED)) return message;
  // Other BullMQ clients put the type only in the job's name.
  const isRecord = message && Object.getPrototypeOf(message) === Object.prototype;
  if (!isRecord || Object.hasOwn(message, discriminant)) return message;
  return { [discriminant]: name, ...message };
}

/**
 * The message, or the raw data if that cannot be decoded, so that one such job breaks no listing.
 */
export function messageOrData(job: JobLike, discriminant: string): unknown {
  try {
    return readMessage(job, discriminant);
  } catch {
    return job.data;
  }
}

/** The `failedReason` that BullMQ stores and its dashboards show. */
export function reasonOf(error: unknown): string {
  const text = isError(error) ? String(error.message) : error;
  if (typeof text !== 'string') return `The handler threw ${show(error)}.`;
  return text === RATE_LIMIT_TEXT
    ? `The handler threw ${text}. Use the option rateLimit or retry.`
    : text;
}

/**
 * Returns the content of `ERROR_FIELD`. It never throws: parts that cannot be stored are left out.
 */
export function serializeFailure(error: unknown): string {
  const storable = (value: unknown): boolean => {
    try {
      return !!encode(value, 'error');
    } catch {
      return false;
    }
  };
  let kept = error;
  if (isError(error) && !storable(error)) {
    const { cause, fields, hidden = {}, ...text } = partsOf(error, REDIS_ERRORS);
    const keep = (all: object): object => Object.fromEntries(Object.entries(all).filter(storable));
    kept = errorFrom(
      {
        ...text,
        cause: storable(cause) ? cause : undefined,
        fields: keep(fields),
        hidden: keep(hidden),
      },
      REDIS_ERRORS,
    );
  }
  const reason = reasonOf(error);
  return JSON.stringify(storable(kept) ? { reason, error: encode(kept, 'error').data } : {});
}

/**
 * A job's last error. `stored` is absent or outdated if BullMQ or another client failed the job.
 */
export function parseFailure(reason: string, stored: string | null): unknown {
  try {
    const failure = JSON.parse(stored ?? '{}');
    if (failure.reason === reason) return decode(failure.error);
  } catch {
    // Fall back to the reason, which BullMQ stores as plain text.
  }
  return new Error(reason);
}
