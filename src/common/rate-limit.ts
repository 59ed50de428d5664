import { checkCount, checkFunction, checkPeriod, warnOfUnknownOptions } from './check.js';

/**
 * At most `count` starts in any window of `per` milliseconds.
 *
 * @example
 * ```ts
 * const tenPerSecond: RateLimit = { count: 10, per: 1000 };
 * ```
 */
export interface RateLimit<Message = unknown> {
  /**
   * How many starts a window allows. A queue's own limit may be 0, which lets nothing start until
   * it is raised.
   */
  count: number;
  /** The length of the sliding window, in milliseconds. */
  per: number;
  /** How much of `count` a start uses. Default: 1. A cost above `count` fails that push. */
  // The type of a method, so that `queue.rateLimit` does not restrict where a queue may be assigned.
  cost?: { cost(message: Message): number }['cost'] | undefined;
}

/**
 * Returns a copy of the limit. `warned` is as for `warnOfUnknownOptions`.
 *
 * @param minCount 0 only for a limit that can be raised later. Any other would hold its messages for ever.
 */
export function checkRateLimit<Message>(
  name: string,
  limit: RateLimit<Message>,
  warned?: Set<string>,
  minCount = 1,
): RateLimit<Message> {
  checkCount(`${name}.count`, limit?.count, minCount);
  checkPeriod(`${name}.per`, limit.per);
  if (limit.cost !== undefined) checkFunction(`${name}.cost`, limit.cost);
  warnOfUnknownOptions(limit, ['count', 'per', 'cost'], name, warned);
  return { ...limit };
}
