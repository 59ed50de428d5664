import {
  type Backoff,
  type RetryOptions,
  type RetryPolicy,
  retryPolicy,
} from '../common/retry-policy.js';
import { type Clock, realClock } from '../common/timer.js';
import { attemptOf } from '../core/entry.js';
import type { MaybeRetry, Plugin } from '../core/plugin.js';
import type { TypeOptions } from '../types/options.js';

export interface RetryPlugin<Message> extends Plugin<Message> {
  /** Whether the queue or the message's type has the option `retry`. */
  appliesTo(message: Message): boolean;
}

/** The option `retry`, of the queue and of each type. It returns nothing if none is given. */
export function retryPlugin<Message>(
  clock: Clock,
  retry: RetryOptions | undefined,
  perType: Map<string, TypeOptions<Message>>,
  typeNameOf: (message: Message) => string | undefined,
): RetryPlugin<Message> | undefined {
  const queuePolicy = retry === undefined ? retry : retryPolicy(retry, 'retry', jitter(clock));
  const typePolicies = new Map<string | undefined, RetryPolicy>();
  for (const [type, options] of perType) {
    if (options.retry === undefined) continue;
    typePolicies.set(type, retryPolicy(options.retry, `perType.${type}.retry`, jitter(clock)));
  }
  if (!queuePolicy && typePolicies.size === 0) return undefined;
  const policyFor = (message: Message): RetryPolicy | undefined =>
    typePolicies.get(typeNameOf(message)) ?? queuePolicy;

  return {
    appliesTo: (message) => policyFor(message) !== undefined,
    retryDelay(entry, error, canRetry) {
      if (!canRetry) return undefined;
      const delay = policyFor(entry.message)?.(error, attemptOf(entry));
      return delay instanceof Promise ? delay.then(toRetry) : toRetry(delay);
    },
  };
}

function toRetry(delay: Backoff): MaybeRetry {
  return delay === undefined ? undefined : { delay, usesAttempt: true };
}

/** With the user's clock a replay must give the same result, so a fixed sequence replaces chance. */
function jitter(clock: Clock): () => number {
  let count = 0;
  return clock === realClock ? () => Math.random() : () => (++count * 0.618) % 1;
}
