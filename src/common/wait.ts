import { check, checkOptions, checkTime } from './check.js';
import { TimeoutError } from './errors.js';
import { onAbort, reasonOf, throwIfAborted } from './signal.js';
import { after } from './timer.js';

declare global {
  // Lets the declarations compile in a project that has neither the DOM's types nor Node's.
  interface AbortSignal {}
}

/**
 * Options that end a call that waits.
 *
 * @example
 * ```ts
 * const queue = createQueue({ ping: () => 'pong' });
 * const { signal } = new AbortController();
 * await queue.submit({ type: 'ping' }, { signal, timeout: 5000 });
 * ```
 */
export interface Wait {
  /**
   * Rejects the call with the signal's reason. If it is already aborted, the call rejects even when
   * it has no need to wait.
   */
  signal?: AbortSignal | undefined;
  /** Rejects the call with a `TimeoutError` after this many milliseconds. */
  timeout?: number | undefined;
}

/** Throws if the options are bad, or the signal has already aborted. */
export function checkWait(wait: Wait | undefined): void {
  if (wait === undefined) return;
  check(typeof wait === 'object' && wait && !('aborted' in wait), 'options', wait, '{ signal }');
  const { signal, timeout } = wait;
  if (timeout !== undefined) checkTime('timeout', timeout);
  if (signal === undefined) return;
  check(signal?.addEventListener, 'signal', signal, 'an AbortSignal');
  throwIfAborted(signal);
}

/**
 * Returns `options.signal`, and throws on a key that is not in `others`. Unlike `checkWait`, it
 * accepts a signal that is already aborted.
 */
export function checkSignal(
  options: Pick<Wait, 'signal'> = {},
  others: string[] = [],
): AbortSignal | undefined {
  if (!options?.signal?.aborted) checkWait(options);
  checkOptions(options, ['signal', ...others]);
  return options.signal;
}

/**
 * Calls `giveUp` when the signal aborts or the timeout expires. Returns a function that cancels
 * both.
 *
 * @param about Its `item` becomes the `item` of a `TimeoutError`.
 */
export function limit(
  { signal, timeout = Infinity }: Wait = {},
  about: { item?: unknown },
  giveUp: (reason: unknown) => void,
): () => void {
  const stopWatching = signal && onAbort(signal, () => giveUp(reasonOf(signal)));
  const expire = (): void => giveUp(new TimeoutError(`Timed out after ${timeout} ms.`, about.item));
  const stopTimer = timeout < Infinity ? after(timeout, expire) : undefined;
  return () => {
    stopWatching?.();
    stopTimer?.();
  };
}
