import type { BackoffOptions } from 'bullmq';
import { check, checkCount, checkObject, checkOptions } from '../common/check.js';
import { type RetryOptions, type RetryPolicy, retryPolicy } from '../common/retry-policy.js';
import type { RedisQueueOptions } from './types.js';

/** The upper bound for counts and durations that are stored in Redis. */
export const MAX_INT32 = 2 ** 31 - 1;

/** The closest that BullMQ's stored options come to this library's default backoff. */
export const DEFAULT_BACKOFF = { type: 'exponential', delay: 100, jitter: 0.5 };

/** One queue object's retry settings for one message type. */
export interface RetryRule {
  attempts: number;
  /** Stored with the job, for a consumer that has no rule. A backoff function cannot be stored. */
  stored?: BackoffOptions;
  /** Decides whether and when to retry while attempts remain. Absent with the option `attempts`. */
  policy?: RetryPolicy;
}

function ruleOf(options: RetryOptions, name: string): RetryRule {
  // Called only to check the options. The policy below leaves the count of attempts to Redis.
  retryPolicy(options, name);
  const { attempts, backoff } = options;
  return {
    attempts: Math.min(attempts, MAX_INT32),
    stored:
      typeof backoff === 'number'
        ? { type: 'fixed', delay: Math.min(Math.ceil(backoff), MAX_INT32) }
        : DEFAULT_BACKOFF,
    policy: retryPolicy({ ...options, attempts: Infinity }),
  };
}

/** Checks the retry options, and returns a function that gives the rule for a message type. */
export function retryRules({
  attempts,
  retry,
  perType = {},
}: RedisQueueOptions): (type: unknown) => RetryRule {
  check(
    retry === undefined || attempts === undefined,
    'With retry, attempts',
    attempts,
    'left out, since it is the short form',
  );
  const defaultRule =
    retry === undefined
      ? { attempts: checkCount('attempts', attempts ?? 1, 1, MAX_INT32) }
      : ruleOf(retry, 'retry');
  const rules = new Map<unknown, RetryRule>();
  checkObject('perType', perType);
  for (const [type, options = {}] of Object.entries(perType)) {
    checkOptions(options, ['retry', 'workers', 'rateLimit', 'maxSize'], `perType.${type}`);
    for (const [name, value] of Object.entries(options)) {
      const verb = name === 'maxSize' ? 'counts' : 'hands out';
      const wanted = `left out, since Redis ${verb} jobs of every type alike. Give the type a queue of its own`;
      check(name === 'retry' || value === undefined, `perType.${type}.${name}`, value, wanted);
    }
    if (options.retry !== undefined)
      rules.set(type, ruleOf(options.retry, `perType.${type}.retry`));
  }
  return (type) => rules.get(typeof type === 'number' ? `${type}` : type) ?? defaultRule;
}
