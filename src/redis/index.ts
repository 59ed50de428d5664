export { RedisUnreachableError } from './errors.js';
export { RedisQueue } from './redis-queue.js';
export type {
  FailedMessage,
  RedisPushOptions,
  RedisQueueOptions,
  RedisQueueStats,
  RedisQueueView,
} from './types.js';
