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
 * Calls a handler again when it fails, and fails with its last error. It keeps its worker between
 * attempts, so order and back-pressure are preserved. It does not retry a `RetryLaterError`, which
 * goes to the queue.
 *
 * An abort ends the wait between attempts, and the handler fails with the signal's reason. `close`
 * waits for the remaining attempts.
 *
 * @example
 * ```ts
 * import { createQueue, withRetry } from 'typed-task-queue';
 *
 * const queue = createQueue(
 *   withRetry((url: string, { signal }) => fetch(url, { signal }), { attempts: 3, backoff: 100 }),
 * );
 * ```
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
