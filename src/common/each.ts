import { check } from './check.js';
import { onAbort } from './waiter.js';

export type Source<T> = Iterable<T> | AsyncIterable<T>;

/**
 * Visits each message of a sync or async source, pausing only when `visit` returns a promise.
 * A failure or the signal closes the source. Not `for await` alone, which would unwrap messages that are promises.
 */
export async function each<T>(
  source: Source<T>,
  visit: (message: T) => Promise<unknown> | undefined,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (Symbol.asyncIterator in Object(source)) {
    const iterator = (source as AsyncIterable<T>)[Symbol.asyncIterator]();
    // A read that stayed pending on a quiet source would take an item that nobody wants any more.
    const close = async (): Promise<unknown> => iterator.return?.();
    const stopWatching = signal && onAbort(signal, () => close().catch(() => {}));
    try {
      for await (const message of { [Symbol.asyncIterator]: () => iterator }) await visit(message);
    } finally {
      stopWatching?.();
    }
    return;
  }
  check(Symbol.iterator in Object(source), 'messages', source, 'iterable');
  for (const message of source as Iterable<T>) {
    const pause = visit(message);
    if (pause) await pause;
  }
}
