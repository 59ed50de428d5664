import { checkNumber, checkOneOf, checkOptions } from './check.js';

/**
 * The base class of the errors that a queue creates. It is thrown itself when a view is used after
 * its callback has returned, or when a wait would deadlock on its own key.
 *
 * @example
 * ```ts
 * function explain(error: unknown) {
 *   if (error instanceof QueueError) console.log(error.code, error.item);
 * }
 * ```
 */
export class QueueError extends Error {
  /** The name of the class. It is the same in every release. */
  override readonly name: string = 'QueueError';
  /** Identifies the kind of error. It is the same in every release, unlike the text. */
  readonly code: string = 'ERR_QUEUE';
  /** The queue message that the error is about, if there is one. */
  readonly item: unknown;

  constructor(text: string, item?: unknown, options?: { cause?: unknown }) {
    super(text, options);
    this.item = item;
  }
}

/**
 * The queue is closed: the message was not accepted, or there is nothing left to take.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => n);
 * await queue.close();
 * await queue.push(1).catch((error) => error instanceof QueueClosedError); // true
 * ```
 */
export class QueueClosedError extends QueueError {
  override readonly name = 'QueueClosedError';
  override readonly code = 'ERR_QUEUE_CLOSED';
}

/**
 * The queue is full, so the message was not accepted. It comes from `overflow: 'reject'` or a view.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => n, { workers: 0, maxSize: 1, overflow: 'reject' });
 * await queue.push(1);
 * await queue.push(2).catch((error) => error instanceof QueueFullError); // true
 * ```
 */
export class QueueFullError extends QueueError {
  override readonly name = 'QueueFullError';
  override readonly code = 'ERR_QUEUE_FULL';
}

/**
 * A submitted message was removed while it waited, for its first attempt or for a retry.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => n);
 * const result = queue.submit(1);
 * queue.cancel();
 * await result.catch((error) => error instanceof DroppedError); // true
 * ```
 */
export class DroppedError extends QueueError {
  override readonly name = 'DroppedError';
  override readonly code = 'ERR_QUEUE_DROPPED';
}

/**
 * A wait, or a handler under `withTimeout`, ran out of time.
 *
 * @example
 * ```ts
 * const queue = new BlockingQueue<string>();
 * await queue.take({ timeout: 10 }).catch((error) => error instanceof TimeoutError); // true
 * ```
 */
export class TimeoutError extends QueueError {
  override readonly name = 'TimeoutError';
  override readonly code = 'ERR_QUEUE_TIMEOUT';
}

/**
 * No handler has the message's type, so it was not accepted. The text lists the known types.
 *
 * @example
 * ```ts
 * const queue = createQueue({ ping: () => 'pong' });
 * const message = JSON.parse('{ "type": "pnig" }');
 * await queue.push(message).catch((error) => error instanceof UnknownMessageError); // true
 * ```
 */
export class UnknownMessageError extends QueueError {
  override readonly name = 'UnknownMessageError';
  override readonly code = 'ERR_QUEUE_UNKNOWN_MESSAGE';
}

/** One problem that a schema found. It is plain data, so it can be sent between threads. */
export interface SchemaIssue {
  /** The schema's description of the problem. */
  readonly message: string;
  /** The keys that lead to the invalid value. Empty if it is the message itself. */
  readonly path: readonly (string | number)[];
}

/**
 * A message does not fit the schema of `withSchema`. It is never retried.
 *
 * @example
 * ```ts
 * function explain(error: unknown) {
 *   if (error instanceof InvalidMessageError) console.log(error.issues);
 * }
 * ```
 */
export class InvalidMessageError extends QueueError {
  override readonly name = 'InvalidMessageError';
  override readonly code = 'ERR_QUEUE_INVALID_MESSAGE';
  /** Every problem that the schema found. */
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
 *     const seconds = Number(response.headers.get('retry-after')) || 1;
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
