/** The kinds of source, and how each is opened and closed. */
import { check } from '../common/check.js';

/** A Web `ReadableStream`, for projects whose type declarations do not make it async iterable. */
export interface WebStream<Item> {
  /** Locks the stream, and returns its reader. */
  getReader(): { read(): Promise<{ done: boolean; value?: Item | undefined }> };
  /**
   * Exists for inference only. TypeScript matches overloads from the last, and the DOM's last one
   * loses the item type.
   */
  getReader(options: never): unknown;
}

/** An iterable, an async iterable, a Node or Web stream, a `BlockingQueue` or a pipeline. */
export type Source<Item> = AsyncIterable<Item> | Iterable<Item> | WebStream<Item>;

/** The members that identify each kind of source. */
export type AnySource = Partial<
  Iterable<unknown> &
    AsyncIterable<unknown> &
    Pick<ReadableStream, 'getReader'> & {
      /** A Node stream has `pipe`, and a `readline` interface has `prompt`. */
      pipe: unknown;
      prompt: unknown;
      /** An incoming HTTP request has `method`, and a queue has `tryTake`. */
      method: unknown;
      tryTake: unknown;
      destroy(): void;
      on(event: string, listener: () => void): void;
    }
>;

/** An open source, sync or async. */
export interface SourceIterator {
  next(): IteratorResult<unknown> | Promise<IteratorResult<unknown>>;
  return?(): unknown;
}

export function isSource(value: unknown): value is Source<unknown> {
  const source = value as AnySource | undefined;
  return !!(source?.getReader ?? source?.[Symbol.asyncIterator] ?? source?.[Symbol.iterator]);
}

export function checkSource(name: string, value: unknown): asserts value is Source<unknown> {
  const hint = value instanceof Promise ? ' (await the promise first)' : '';
  check(isSource(value), name, value, `iterable, async iterable or a stream${hint}`);
}

export function isAsync(source: AnySource): boolean {
  return !!(source.getReader ?? source[Symbol.asyncIterator]);
}

export function open(source: AnySource): SourceIterator {
  if (source.getReader) return openWebStream(source.getReader());
  // An `error` event with no listener ends the process, and Node's iterators listen only while they
  // run.
  if (source.pipe ?? source.prompt) source.on?.('error', () => {});
  const iterator = (source[Symbol.asyncIterator]?.() ??
    source[Symbol.iterator]?.()) as SourceIterator;
  if (!source.pipe) return iterator;
  return {
    next: () => iterator.next(),
    return() {
      destroy(source);
      return iterator.return?.();
    },
  };
}

/** Destroys a Node stream. Its own iterator does that only when it is suspended between two values. */
export function destroy(stream: AnySource): void {
  // Like Node's iterator, detach a request's socket first, so that the server can still respond.
  if (stream.method) Reflect.set(stream, 'socket', null);
  stream.destroy?.();
}

/**
 * Uses a reader, because a Web stream's own iterator cannot cancel while a read is pending, and
 * Safari has none.
 */
function openWebStream(reader: ReadableStreamDefaultReader): SourceIterator {
  return {
    async next() {
      let step: IteratorResult<unknown> | undefined;
      try {
        step = (await reader.read()) as IteratorResult<unknown>;
        return step;
      } finally {
        if (!step || step.done) reader.releaseLock();
      }
    },
    async return() {
      try {
        await reader.cancel();
      } catch (error) {
        // A stream that has already failed rejects `cancel` with its old error. That error comes
        // after the last item read, and the stream needs no closing, so it is ignored.
        const hadFailed = await reader.closed.then(
          () => false,
          () => true,
        );
        if (!hadFailed) throw error;
      } finally {
        reader.releaseLock();
      }
    },
  };
}
