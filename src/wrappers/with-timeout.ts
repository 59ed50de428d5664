import { checkFunction, checkTime } from '../common/check.js';
import { Abortable, isPolled, onAbort, pollOnRead, reasonOf } from '../common/signal.js';
import { Waiter } from '../common/waiter.js';
import { detach, HandlerContext, SOURCE } from '../core/context.js';
import type { PushRequest } from '../core/plugin.js';

/**
 * Limits a handler's run time. The time that its message waited does not count. At the limit it
 * aborts `context.signal`, fails with a `TimeoutError` and frees the worker. It cannot interrupt
 * synchronous code, and the handler's result or progress after the limit is ignored.
 *
 * @example
 * ```ts
 * type Ping = { type: 'ping'; url: string };
 * createQueue({ ping: withTimeout(({ url }: Ping, { signal }) => fetch(url, { signal }), 5000) });
 * ```
 */
export function withTimeout<Message, Context extends { readonly signal: AbortSignal }, Result>(
  handler: (message: Message, context: Context) => Result,
  ms: number,
): (message: Message, context: Context) => Promise<Awaited<Result>> {
  checkFunction('handler', handler);
  checkTime('ms', ms);

  return (message, context) => {
    // Each call has its own signal, so that `withRetry` can retry after a timeout.
    const controller = new Abortable();
    const outer = context.signal;
    const forward = (): void => controller.abort(reasonOf(outer));
    if (outer.aborted) forward();
    const stopForwarding = onAbort(outer, forward);
    // On a thread, reading the outer signal is what lets a synchronous loop notice an abort.
    if (isPolled(outer)) pollOnRead(controller.signal, () => outer.aborted);

    const outcome = new Waiter<Awaited<Result>>();
    const inner = contextForCall(context, controller, () => !outcome.pending);
    outcome.item = message;
    outcome.limit({ timeout: ms }, (reason) => controller.abort(reason));
    (async () => outcome.resolve(await handler(message, inner)))().catch((error) =>
      outcome.reject(error),
    );
    return outcome.promise.finally(stopForwarding);
  };
}

/** The context with another signal. Once the call is over, it acts like that of a handler that has returned. */
function contextForCall<Context extends object>(
  context: Context,
  controller: Abortable,
  isOver: () => boolean,
): Context {
  return new Proxy(context, {
    get(target, name) {
      if (name === 'signal') return controller.signal;
      if (name === SOURCE) return HandlerContext.sourceOf(target);
      const member: unknown = Reflect.get(target, name);
      if (typeof member !== 'function') return member;
      if (name === 'progress') return (value: unknown) => void (isOver() || member(value));
      if (name !== 'push' && name !== 'tryPush' && name !== 'submit') return member;
      return (message: unknown, options?: PushRequest) =>
        member(message, isOver() ? detach(options) : options);
    },
  });
}
