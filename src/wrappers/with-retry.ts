import { checkFunction } from '../common/check.js';
import { type RetryOptions, retryPolicy } from '../common/retry-policy.js';
import { throwIfAborted } from '../common/signal.js';
import { after } from '../common/timer.js';
import { Waiter } from '../common/waiter.js';

function sleep(ms: number, signal: AbortSignal): Promise<void> {
  throwIfAborted(signal);
  const waiter = new Waiter<void>();
  const stopTimer = after(ms, () => waiter.resolve());
  waiter.limit({ signal }, stopTimer);
  return waiter.promise;
}

/**
 * Tries a handler again when it fails, and fails with its last error. It keeps its worker between
 * tries, so order and back-pressure hold. An abort ends it, with the signal's reason.
 */
export function withRetry<Message, Context extends { readonly signal: AbortSignal }, Result>(
  handler: (message: Message, context: Context) => Result,
  options: RetryOptions,
): (message: Message, context: Context) => Promise<Awaited<Result>> {
  checkFunction('handler', handler);
  const policy = retryPolicy(options);

  return async (message, context): Promise<Awaited<Result>> => {
    for (let attempt = 1; ; attempt++) {
      try {
        return await handler(message, context);
      } catch (error) {
        const ms = await policy(error, attempt);
        if (ms === undefined) throw error;
        await sleep(ms, context.signal);
      }
    }
  };
}
