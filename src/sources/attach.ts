/**
 * Some of Node's sources flow from the moment they are made, and what nobody is there to read is
 * gone. A pipeline may come to read one much later, so it takes hold of it at once.
 */
import { QueueError } from '../common/errors.js';
import { type AnySource, destroy, open, type Source, type SourceIterator } from './open.js';
import type { CaughtError } from './reader.js';

// These are named by their shape, so that nothing of Node's is imported.
interface Emitter extends AsyncIterable<unknown> {
  on(event: string, listener: () => void): void;
  listenerCount(event: string): number;
}

interface NodeStream extends Emitter {
  /** Only the stream of a file has one. */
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

/** A source that gives what `source` gives from this call on, and its error too. */
export function attach<Item>(source: Source<Item>): Source<Item> {
  const { pipe, prompt, on, [Symbol.asyncIterator]: iterable } = source as AnySource;
  if (!on || !iterable || !(pipe ?? prompt)) return source;
  const iterator = pipe ? attachToStream(source as NodeStream) : attachToLines(source as Readline);
  return { [Symbol.asyncIterator]: () => iterator() as AsyncIterator<Item> };
}

function attachToStream(stream: NodeStream): () => SourceIterator {
  stream.on('error', () => {});
  // When a child process exits, Node lets its output flow away. A `readable` listener stops that.
  const stopSpill = (): void => {
    if (stream.readableFlowing && !stream.listenerCount('data')) stream.on('readable', () => {});
  };
  stream.on('resume', stopSpill);
  stopSpill();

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
  // Its iterator gathers the lines from now on, and pauses the input when it has too many.
  const iterator = open(lines);
  const tooLate = lines.closed && lines.listenerCount('line') > listeners;
  const { input } = lines;
  input.on('error', () => {});
  return () => ({
    next() {
      if (!tooLate) return iterator.next();
      throw new QueueError(
        'The readline interface has closed, and its lines are gone. Await nothing between making it and handing it over.',
      );
    },
    return() {
      // A file would stay open for ever. A terminal or a socket may still be of use to its owner.
      if (input.path !== undefined) {
        lines.close();
        input.destroy();
      }
      return iterator.return?.();
    },
  });
}
