import { checkNumber, checkOneOf, checkOptions } from './check.js';

/** The base of every error that a queue creates. */
export class QueueError extends Error {
  override readonly name: string = 'QueueError';
  /** Stable across releases, unlike the text of the error. */
  readonly code: string = 'ERR_QUEUE';
  /** The message in question, if there is one. */
  readonly item: unknown;

  constructor(text: string, item?: unknown, options?: { cause?: unknown }) {
    super(text, options);
    this.item = item;
  }
}

/** The queue is closed: the message was not accepted, or there is nothing left to take. */
export class QueueClosedError extends QueueError {
  override readonly name = 'QueueClosedError';
  override readonly code = 'ERR_QUEUE_CLOSED';
}

/** The queue is full: the message was not accepted. */
export class QueueFullError extends QueueError {
  override readonly name = 'QueueFullError';
  override readonly code = 'ERR_QUEUE_FULL';
}

/** A submitted message left the queue before it started. */
export class DroppedError extends QueueError {
  override readonly name = 'DroppedError';
  override readonly code = 'ERR_QUEUE_DROPPED';
}

/** A wait, or a handler under `withTimeout`, ran out of time. */
export class TimeoutError extends QueueError {
  override readonly name = 'TimeoutError';
  override readonly code = 'ERR_QUEUE_TIMEOUT';
}

/** No handler has the message's type, so it was not accepted. */
export class UnknownMessageError extends QueueError {
  override readonly name = 'UnknownMessageError';
  override readonly code = 'ERR_QUEUE_UNKNOWN_MESSAGE';
}

/** One problem that a schema found. It is plain data, so it crosses threads and processes. */
export interface SchemaIssue {
  readonly message: string;
  readonly path: readonly (string | number)[];
}

/** A message does not fit the schema of `withSchema`. It is never retried. */
export class InvalidMessageError extends QueueError {
  override readonly name = 'InvalidMessageError';
  override readonly code = 'ERR_QUEUE_INVALID_MESSAGE';
  readonly issues: readonly SchemaIssue[];

  constructor(text: string, item?: unknown, issues: readonly SchemaIssue[] = []) {
    super(text, item);
    this.issues = issues;
  }
}

/**
 * Throw it from a handler or from middleware when a server has said to wait. The message waits again
 * in its old place, and uses no attempt. It needs no `retry` option.
 *
 * @example
 * ```ts
 * createQueue({
 *   async ping({ url }: { url: string }) {
 *     const response = await fetch(url);
 *     const seconds = Number(response.headers.get('retry-after') ?? 1);
 *     if (response.status === 429) throw new RetryLaterError(seconds * 1000);
 *   },
 * });
 * ```
 */
export class RetryLaterError extends QueueError {
  override readonly name = 'RetryLaterError';
  override readonly code = 'ERR_QUEUE_RETRY_LATER';
  /** Milliseconds to wait. */
  readonly delay: number;
  /** What may not start until then. */
  readonly hold: 'queue' | 'type' | 'group' | 'message';

  /**
   * @param when Milliseconds from now, or a `Date`. A time in the past counts as 0.
   * @param options `hold` says what may not start until then. Default: `'queue'`.
   */
  constructor(
    when: number | Date,
    options: { hold?: RetryLaterError['hold'] | undefined; cause?: unknown } = {},
  ) {
    checkOptions(options, ['hold', 'cause']);
    const { hold = 'queue' } = options;
    checkOneOf('hold', hold, ['queue', 'type', 'group', 'message']);
    // Not `instanceof`, which fails for a `Date` of another realm.
    const ms =
      typeof (when as Date)?.getTime === 'function' ? +when - Date.now() : (when as number);
    const wanted = 'a finite number of milliseconds, or a valid Date';
    const delay = Math.max(checkNumber(ms < Infinity, 'The time to wait', ms, wanted), 0);
    super(`Retry in ${delay} ms.`, undefined, 'cause' in options ? { cause: options.cause } : {});
    this.delay = delay;
    this.hold = hold;
  }
}
