/**
 * All that this package knows of its peers beyond their public API.
 * `test/internal/redis/internals.test.ts` has a test for each item, which fails when a peer changes it.
 */
import type { Redis } from 'ioredis';

/** BullMQ's keys, after `prefix:name:`. */
export const KEY = {
  wait: 'wait',
  /** Where BullMQ 5 moves the waiting list while the queue is paused. */
  paused: 'paused',
  prioritized: 'prioritized',
  delayed: 'delayed',
  active: 'active',
  failed: 'failed',
  events: 'events',
  meta: 'meta',
  /** The count of the rate limit's present window. It expires with the window. */
  limiter: 'limiter',
  /** Each scheduler's id, scored by its next run. That run's job is `repeat:id:time`. */
  repeat: 'repeat',
} as const;

/** A delayed job's score is its due time multiplied by this. The low bits keep equal times in order. */
export const DELAYED_SCORE_PER_MS = 0x1000;

/** Fields of a job's hash. */
export const FIELD = {
  name: 'name',
  data: 'data',
  timestamp: 'timestamp',
  attemptsMade: 'atm',
  stalls: 'stc',
  finishedOn: 'finishedOn',
  result: 'returnvalue',
  failedReason: 'failedReason',
} as const;

/** Fields of the `meta` hash. */
export const META = {
  paused: 'paused',
  /** A rate limit for every worker, which overrides their own. */
  max: 'max',
  duration: 'duration',
  /** BullMQ writes these two again when they are gone, the second with this value. */
  version: 'version',
  maxEvents: 'opts.maxLenEvents',
  defaultMaxEvents: '10000',
} as const;

/** A worker takes a failure with this text for a signal, and runs the job again at once. */
export const RATE_LIMIT_TEXT = 'bullmq:rateLimitExceeded';

/** What ioredis calls when it gives up on a connection. */
interface Ending {
  setStatus(status: 'end'): void;
  flushQueue(error: Error): void;
}

/** Between two tries, ioredis 5 stops trying but never ends, and BullMQ's timers would run on. */
export function forceEnd(client: Redis, error: Error): void {
  const stuck = client as unknown as Ending;
  stuck.setStatus('end');
  stuck.flushQueue(error);
}

/** BullMQ gets a client for its blocking reads by duplicating the one that it was given. */
export function answerDuplicate(client: Redis, open: (options: object | undefined) => Redis): void {
  client.duplicate = (options?: object, ofCluster?: { redisOptions?: object }) =>
    open(options ?? ofCluster?.redisOptions);
}

/** Without INFO, this is taken for granted. It is the oldest version that BullMQ does not warn of. */
const ASSUMED_INFO = 'redis_version:6.2.0\r\n';

/**
 * ioredis and BullMQ both start by calling `info`. If that is refused, a BullMQ worker spins for ever,
 * and its option to skip the call makes every delay late by up to a second. So a refusal gets a
 * made-up answer. The eviction policy goes to `onPolicy` alone, or each connection would warn of it.
 */
export function answerInfo(client: Redis, onPolicy: (policy: string) => void): void {
  const ask = client.info.bind(client);
  const refused = (error: Error): string => {
    if (error.name !== 'ReplyError' || !/^NOPERM|unknown command/.test(error.message)) throw error;
    return ASSUMED_INFO;
  };
  const withoutPolicy = (text: string): string =>
    text.replace(/^maxmemory_policy:(\S+)/m, (_, policy) => {
      onPolicy(policy);
      return '';
    });
  client.info = (...[callback]: unknown[]) => {
    const answer = ask().catch(refused).then(withoutPolicy);
    if (typeof callback === 'function')
      answer.then(
        (text) => callback(null, text),
        (error) => callback(error),
      );
    return answer;
  };
}

/** The database that a client asked for as it connected, if this error is the refusal. It would go on in database 0. */
export function refusedDatabase(error: Error): unknown {
  const { command } = error as { command?: { name: string; args: unknown[] } };
  return command?.name === 'select' ? command.args[0] : undefined;
}
