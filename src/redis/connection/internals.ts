/**
 * What this package assumes about BullMQ and ioredis beyond their public API.
 * `test/internal/redis/internals.test.ts` has a test for each item, which fails if a peer changes
 * it. It also covers the methods that `consumer/worker.ts` overrides.
 */
import type { Cluster, ClusterNode, Redis } from 'ioredis';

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
  /** A sorted set on which idle workers block. The member `0` with score 0 wakes one. */
  marker: 'marker',
  /** The number of starts in the rate limit's current window. It expires with the window. */
  limiter: 'limiter',
  /** Each scheduler's id, scored by its next run. That run's job is `repeat:id:time`. */
  repeat: 'repeat',
} as const;

/** A delayed job's score is its due time multiplied by this. The low bits order equal times. */
export const DELAYED_SCORE_PER_MS = 0x1000;

/** A running job's lock is its key with this suffix. It expires after the worker's `lockDuration`. */
export const LOCK_SUFFIX = ':lock';

/** The reason with which BullMQ fails a job that has stalled too often. */
export const STALLED_TEXT = 'job stalled more than allowable limit';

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
  /** BullMQ restores `version` and `maxEvents` if they are missing, the latter to its default. */
  version: 'version',
  maxEvents: 'opts.maxLenEvents',
  defaultMaxEvents: '10000',
} as const;

/** A BullMQ worker treats an error with this text as a command to run the job again at once. */
export const RATE_LIMIT_TEXT = 'bullmq:rateLimitExceeded';

/** The private methods that ioredis calls when it stops reconnecting. */
interface ClientInternals {
  setStatus(status: 'end'): void;
  flushQueue(error: Error): void;
}

/**
 * Ends a client that was disconnected between two connection attempts. ioredis 5 stops retrying
 * then, but never emits `end`, so BullMQ's timers would keep running.
 */
export function forceEnd(client: Redis, error: Error): void {
  const internals = client as unknown as ClientInternals;
  internals.setStatus('end');
  internals.flushQueue(error);
}

/** The list that a cluster client reads each time that it connects. It may be changed in place. */
export function startupNodesOf(cluster: Cluster): ClusterNode[] {
  return (cluster as unknown as { startupNodes: ClusterNode[] }).startupNodes;
}

/** BullMQ duplicates its client for blocking reads. This makes it get the duplicate from `open`. */
export function interceptDuplicate(
  client: Redis,
  open: (options: object | undefined) => Redis,
): void {
  client.duplicate = (options?: object, clusterOptions?: { redisOptions?: object }) =>
    open(options ?? clusterOptions?.redisOptions);
}

/** Assumed if `INFO` is refused. It is the oldest version that BullMQ accepts without a warning. */
const ASSUMED_INFO = 'redis_version:6.2.0\r\n';

/**
 * ioredis and BullMQ both call `info` at startup. If Redis refuses it, a BullMQ worker loops for
 * ever, and BullMQ's option to skip the call makes every delay up to a second late. So a refusal is
 * replaced with `ASSUMED_INFO`.
 *
 * The eviction policy is passed to `onPolicy` and removed from the reply. Otherwise BullMQ would
 * warn about it once for each connection.
 */
export function interceptInfo(client: Redis, onPolicy: (policy: string) => void): void {
  const info = client.info.bind(client);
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
    const reply = info().catch(refused).then(withoutPolicy);
    if (typeof callback === 'function')
      reply.then(
        (text) => callback(null, text),
        (error) => callback(error),
      );
    return reply;
  };
}

/** The database number, if `error` is a refused `SELECT`. ioredis would continue in database 0. */
export function refusedDatabase(error: Error): unknown {
  const { command } = error as { command?: { name: string; args: unknown[] } };
  return command?.name === 'select' ? command.args[0] : undefined;
}
