import { check } from './check.js';

export type Source<T> = Iterable<T> | AsyncIterable<T>;

/**
 * Visits each message of a sync or async source, pausing only when `visit` returns a promise.
 * A failure closes the source. Not `for await` alone, which would unwrap messages that are promises.
 */
export async function each<T>(
  source: Source<T>,
  visit: (message: T) => Promise<unknown> | undefined,
): Promise<void> {
  if (Symbol.asyncIterator in Object(source)) {
    for await (const message of source) await visit(message);
    return;
  }
  check(Symbol.iterator in Object(source), 'messages', source, 'iterable');
  for (const message of source as Iterable<T>) {
    const pause = visit(message);
    if (pause) await pause;
  }
}
