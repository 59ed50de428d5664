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
  /** Only a file stream has these. One that was made from a descriptor has no path. */
  readonly path?: unknown;
  readonly autoClose?: boolean;
  readonly readableFlowing: boolean | null;
  read(size?: number): unknown;
  destroy(): void;
}

interface Readline extends Emitter {
  readonly input: NodeStream;
  readonly closed?: boolean;
  close(): void;
}

interface Directory extends AsyncIterable<unknown> {
  readSync(): unknown;
  closeSync(): void;
}

/** Returns a source that yields every item, and the error, that `source` emits after this call. */
export function attach<Item>(source: Source<Item>): Source<Item> {
  const { pipe, prompt, on, [Symbol.asyncIterator]: iterable } = source as AnySource;
  if (!iterable) return source;
  let openIterator: () => SourceIterator;
  if (on && pipe) openIterator = attachToStream(source as NodeStream);
  else if (on && prompt) openIterator = attachToLines(source as Readline);
  else if (isDirectory(source)) openIterator = () => openDirectory(source);
  else return source;
  return { [Symbol.asyncIterator]: () => openIterator() as AsyncIterator<Item> };
}

/** Whether a stream's error says that its owner ended it, by `destroy()` or by a signal. */
function isCancellation(error: unknown): boolean {
  const { code, name } = Object(error);
  return code === 'ERR_STREAM_PREMATURE_CLOSE' || name === 'AbortError';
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
    let wasRead = false;
    return {
      async next() {
        wasRead = true;
        try {
          if (!failure) return await chunks.next();
        } catch (error) {
          if (isCancellation(error)) throw error;
          failure = { error };
        }
        // Node's iterator skips the chunks that were in the stream's buffer when it failed.
        const value = stream.read?.() ?? null;
        if (value === null) throw failure.error;
        return { done: false, value };
      },
      return() {
        // `Readable.from(file)` and `file.map(…)` wrap a generator, which closes the file only if it
        // has started. `for await` always starts it.
        if (!wasRead) stream.read?.(0);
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
      if (input.path !== undefined || input.autoClose) {
        lines.close();
        input.destroy();
      }
      return iterator.return?.();
    },
  });
}

function isDirectory(source: object): source is Directory {
  const { readSync, closeSync } = source as Partial<Directory>;
  return !!(readSync && closeSync);
}

/** The iterator of an `fs.Dir` is a generator, which closes the directory only if it has started. */
function openDirectory(directory: Directory): SourceIterator {
  const entries = directory[Symbol.asyncIterator]();
  let wasRead = false;
  return {
    next() {
      wasRead = true;
      return entries.next();
    },
    async return() {
      // The entry is not wanted, so neither is an error in reading it.
      if (!wasRead) await entries.next().catch(() => {});
      return entries.return?.();
    },
  };
}
