import { checkCount, checkFunction, checkOptions, checkTime } from './check.js';
import type { RetryLaterError } from './errors.js';
import { isThenable } from './failures.js';

/**
 * Options of `withRetry`, and the option `retry`.
 *
 * @example
 * ```ts
 * const retry: RetryOptions = { attempts: 5, when: (error) => !(error instanceof TypeError) };
 * ```
 */
export interface RetryOptions {
  /** The most attempts, including the first: 1 or more, or `Infinity`. */
  attempts: number;
  /**
   * Milliseconds to wait after attempt number `attempt`, counted from 1, has failed. The default
   * doubles from 100 up to 30,000, less a random part of up to half. A function may return
   * `undefined` for the default, and a negative result counts as 0.
   */
  backoff?: number | ((attempt: number, error: unknown) => number | undefined) | undefined;
  /** Whether this failure should be retried. By default every one is. */
  when?: ((error: unknown, attempt: number) => boolean | PromiseLike<boolean>) | undefined;
}

/** Milliseconds until the next attempt, or `undefined` for none. */
export type Backoff = number | undefined;
/** It returns a promise only if `when` does. */
export type RetryPolicy = (error: unknown, attempt: number) => Backoff | Promise<Backoff>;

/** Compares `code`, because the error may come from another thread or copy of the package. */
export function isRetryLater(error: unknown): error is RetryLaterError {
  const { code, delay } = Object(error);
  return code === 'ERR_QUEUE_RETRY_LATER' && Number.isFinite(delay);
}

/** Decides whether and when to retry. `withRetry`, the queues and Redis all use it. */
export function retryPolicy(
  options: RetryOptions,
  name?: string,
  random = () => Math.random(),
): RetryPolicy {
  const exponential = (attempt: number): number =>
    Math.min(100 * 2 ** (attempt - 1), 30_000) * (1 - random() / 2);
  const prefix = name ? `${name}.` : '';
  checkOptions(options, ['attempts', 'backoff', 'when'], name);
  const { attempts, backoff = exponential, when = () => true } = options;
  checkCount(`${prefix}attempts`, attempts, 1);
  if (typeof backoff !== 'function') checkTime(`${prefix}backoff`, backoff);
  checkFunction(`${prefix}when`, when);

  function delayAfter(error: unknown, attempt: number): number {
    const ms = typeof backoff === 'function' ? backoff(attempt, error) : backoff;
    if (ms === undefined) return exponential(attempt);
    try {
      return checkTime('backoff', typeof ms === 'number' ? Math.max(ms, 0) : ms);
    } catch (bad) {
      // This error replaces the handler's, which must not be lost.
      throw Object.defineProperty(bad, 'cause', {
        value: error,
        writable: true,
        configurable: true,
      });
    }
  }

  return (error, attempt) => {
    const decide = (again: boolean): Backoff => (again ? delayAfter(error, attempt) : undefined);
    // Compare `code`, because the error may have come from another thread.
    const isInvalid = Object(error).code === 'ERR_QUEUE_INVALID_MESSAGE';
    const again = attempt < attempts && !isInvalid && !isRetryLater(error) && when(error, attempt);
    return isThenable(again) ? Promise.resolve(again).then(decide) : decide(again as boolean);
  };
}
