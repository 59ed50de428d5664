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
  /** How many starts a window allows. */
  count: number;
  /** The length of the window in milliseconds. It slides. */
  per: number;
  /** How much of `count` a start uses. Default: 1. A cost above `count` fails that push. */
  // The type of a method, so that `queue.rateLimit` does not restrict where a queue may be assigned.
  cost?: { cost(message: Message): number }['cost'] | undefined;
}

/** Returns a copy of the limit. `warned` is as for `warnOfUnknownOptions`. */
export function checkRateLimit<Message>(
  name: string,
  limit: RateLimit<Message>,
  warned?: Set<string>,
): RateLimit<Message> {
  checkCount(`${name}.count`, limit?.count, 1);
  checkPeriod(`${name}.per`, limit.per);
  if (limit.cost !== undefined) checkFunction(`${name}.cost`, limit.cost);
  warnOfUnknownOptions(limit, ['count', 'per', 'cost'], name, warned);
  return { ...limit };
}
