import { QueueClosedError } from '../common/errors.js';
import type { Wait } from '../common/wait.js';

export function exhausted(): QueueClosedError {
  return new QueueClosedError('The queue is closed and empty.');
}

/**
 * Iterates over a queue until it is closed and empty. It is not a generator, whose `return` would
 * wait behind a pending `next` and let that take an item which nobody reads.
 */
export function takeEach<T>(take: (wait: Wait) => Promise<T>): AsyncIterableIterator<T> {
  const stop = new AbortController();
  const wait = { signal: stop.signal };
  const done = { done: true, value: undefined } as const;
  const yielded = (value: T): IteratorResult<T> => ({ done: false, value });
  const ended = (error: unknown): IteratorResult<T> => {
    if (stop.signal.aborted || error instanceof QueueClosedError) return done;
    throw error;
  };
  return {
    next: () => take(wait).then(yielded, ended),
    async return() {
      stop.abort();
      return done;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
