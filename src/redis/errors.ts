import { QueueError } from '../common/errors.js';

/** Redis did not answer within `unreachableAfter`. `cause` is the client's last error, if any. */
export class RedisUnreachableError extends QueueError {
  override readonly name = 'RedisUnreachableError';
  override readonly code = 'ERR_QUEUE_UNREACHABLE';
}
