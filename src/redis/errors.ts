import { QueueError } from '../common/errors.js';

/**
 * Redis did not answer within `unreachableAfter`. `cause` is the client's last error, if any. For a
 * push, the text says whether the message was sent. The queue reconnects by itself.
 *
 * @example
 * ```ts
 * const queue = new RedisQueue<string>('jobs', { connection: 'redis://localhost:6379' });
 * try {
 *   await queue.push('hello');
 * } catch (error) {
 *   if (!(error instanceof RedisUnreachableError)) throw error;
 *   console.error(error.message, error.cause);
 * }
 * ```
 */
export class RedisUnreachableError extends QueueError {
  override readonly name = 'RedisUnreachableError';
  override readonly code = 'ERR_QUEUE_UNREACHABLE';
}

/** The error classes, besides the core's, that are restored when a stored error is read. */
export const REDIS_ERRORS = { RedisUnreachableError };
