/**
 * Some Node sources emit data or errors as soon as they are created, and lose them if nothing is
 * listening. A pipeline may start to read much later, so it attaches its listeners at once.
 */
import { QueueError } from '../common/errors.js';
import { type AnySource, destroy, open, type Source, type SourceIterator } from './open.js';
import type { CaughtError } from './reader.js';

// These are structural types, so that browser builds import nothing from Node.
interface Emitter extends AsyncIterable<unknown> {
  on(event: string, listener: () => void): void;
  listenerCount(event: string): number;
}

interface NodeStream extends Emitter {
  /** Only a file stream has a path. */
  readonly path?: unknown;
  readonly readableFlowing: boolean | null;
  read(): unknown;
  destroy(): void;
}

interface Readline extends Emitter {
  readonly input: NodeStream;
  readonly closed?: boolean;
  close(): void;
}

/** Returns a source that yields every item, and the error, that `source` emits after this call. */
export function attach<Item>(source: Source<Item>): Source<Item> {
  const { pipe, prompt, on, [Symbol.asyncIterator]: iterable } = source as AnySource;
  if (!on || !iterable || !(pipe ?? prompt)) return source;
  const openIterator = pipe
    ? attachToStream(source as NodeStream)
    : attachToLines(source as Readline);
  return { [Symbol.asyncIterator]: () => openIterator() as AsyncIterator<Item> };
}

function attachToStream(stream: NodeStream): () => SourceIterator {
  // Without a listener, an error before the first read would end the process.
  stream.on('error', () => {});
  // When a child process exits, Node resumes its output streams and discards the data. A
  // `readable` listener prevents that.
  const preventDiscard = (): void => {
    if (stream.readableFlowing && !stream.listenerCount('data')) stream.on('readable', () => {});
  };
  stream.on('resume', preventDiscard);
  preventDiscard();

  return () => {
    const chunks = stream[Symbol.asyncIterator]();
    let failure: CaughtError | undefined;
    return {
      async next() {
        try {
          if (!failure) return await chunks.next();
        } catch (error) {
          failure = { error };
        }
        // Node's iterator skips the chunks that were in the stream's buffer when it failed.
        const value = stream.read?.() ?? null;
        if (value === null) throw failure.error;
        return { done: false, value };
      },
      return() {
        destroy(stream);
        return chunks.return?.();
      },
    };
  };
}

function attachToLines(lines: Readline): () => SourceIterator {
  const listeners = lines.listenerCount('line');
  // The iterator buffers lines from now on, and pauses the input when its buffer is full.
  const iterator = open(lines);
  const closedEarlier = lines.closed && lines.listenerCount('line') > listeners;
  const { input } = lines;
  input.on('error', () => {});
  return () => ({
    next() {
      if (!closedEarlier) return iterator.next();
      throw new QueueError(
        'The readline interface has closed, and its lines are gone. Await nothing between making it and handing it over.',
      );
    },
    return() {
      // A file would otherwise stay open. A terminal or a socket is left open for its owner.
      if (input.path !== undefined) {
        lines.close();
        input.destroy();
      }
      return iterator.return?.();
    },
  });
}
