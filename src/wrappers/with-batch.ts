import { checkCount, checkDelay, checkFunction, checkOptions } from '../common/check.js';
import { checkRateLimit } from '../common/rate-limit.js';
import { Attempt } from '../core/attempt.js';
import { HandlerContext } from '../core/context.js';
import { Batcher, type BatchSettings } from './batcher.js';

/**
 * Options of `withBatch`.
 *
 * @example
 * ```ts
 * const options: BatchOptions = { size: 100, within: 5, rateLimit: { count: 10, per: 1000 } };
 * ```
 */
export interface BatchOptions {
  /** The most messages in one call. */
  size: number;
  /**
   * Milliseconds from a short batch's first message until it is sent. The default, 0, sends what
   * can start now.
   */
  within?: number | undefined;
  /**
   * At most `count` calls in any window of `per` milliseconds. The queue's own `rateLimit` counts
   * messages.
   */
  rateLimit?: { count: number; per: number } | undefined;
}

/** The result of one message of a batch, whose handler returns `Results`. */
export type BatchResult<Results> = Results extends readonly (infer Element)[]
  ? Exclude<Element, Error>
  : undefined;

/**
 * Lets one call handle many messages. The handler receives up to `size` messages, in the
 * order in which they started, and returns a result for each, or nothing. A result that is an `Error`
 * fails its message alone. A throw, or a list of the wrong length, fails them all.
 *
 * A batch takes one worker. Its `signal` aborts once those of all its messages have. A message that
 * is aborted before the call is left out of it. `close` does not wait for `within`.
 *
 * @example
 * ```ts
 * type Load = { type: 'load'; id: number };
 * const names = ['zero', 'one', 'two'];
 *
 * const queue = createQueue({
 *   load: withBatch((loads: Load[]) => loads.map(({ id }) => names[id]), { size: 100 }),
 * });
 * const name = await queue.submit({ type: 'load', id: 1 });
 * ```
 */
export function withBatch<
  Message,
  // biome-ignore lint/suspicious/noConfusingVoidType: the result of a handler that returns nothing
  Results extends readonly unknown[] | void,
>(
  handler: (
    messages: Message[],
    context: { readonly signal: AbortSignal },
  ) => Results | PromiseLike<Results>,
  options: BatchOptions,
): (message: Message, context: { readonly signal: AbortSignal }) => Promise<BatchResult<Results>> {
  checkFunction('handler', handler);
  checkOptions(options, ['size', 'within', 'rateLimit']);
  const { size, within = 0, rateLimit } = options;
  if (rateLimit !== undefined) checkOptions(rateLimit, ['count', 'per'], 'rateLimit');
  const settings: BatchSettings<Message> = {
    handler,
    size: checkCount('size', size, 1),
    within: checkDelay('within', within),
    rateLimit: rateLimit && checkRateLimit('rateLimit', rateLimit),
  };
  /** One for each queue that uses this handler, and one under `settings` for all other callers. */
  const batchers = new WeakMap<object, Batcher<Message>>();

  return (message, context) => {
    const source = HandlerContext.sourceOf(context);
    const attempt = source instanceof Attempt ? (source as Attempt<unknown>) : undefined;
    const dispatcher = attempt?.worker.dispatcher;
    let batcher = batchers.get(dispatcher ?? settings);
    if (!batcher) {
      batcher = new Batcher(settings, dispatcher);
      batchers.set(dispatcher ?? settings, batcher);
    }
    return batcher.add(message, context, attempt) as Promise<BatchResult<Results>>;
  };
}
