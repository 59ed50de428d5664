import type { Middleware, RemoteContext } from '../types/context.js';
import type { MessagesOf } from '../types/handlers.js';
import type { PushOptions, QueueOptions } from '../types/options.js';

/**
 * The second argument of a handler on a thread. `workerId` is the id of the thread.
 *
 * @example
 * ```ts
 * import type { ThreadContext } from 'typed-task-queue/worker';
 *
 * function allocate({ size }: { size: number }, context: ThreadContext): Uint8Array {
 *   const bytes = new Uint8Array(size);
 *   context.transfer(bytes.buffer);
 *   return bytes;
 * }
 * ```
 */
export interface ThreadContext<State = undefined, in Message = unknown, Progress = unknown>
  extends RemoteContext<Message, Progress> {
  /** What `setup` returned on this thread. */
  readonly state: State;
  /**
   * Transfers these parts of the handler's result, such as an `ArrayBuffer`, instead of copying
   * them.
   */
  readonly transfer: (...parts: object[]) => void;
}

/**
 * Options of `serve`.
 *
 * @example
 * ```ts
 * import { serve } from 'typed-task-queue/worker';
 *
 * export default serve((word: string, { state }) => state.add(word).size, {
 *   setup: () => new Set<string>(),
 *   teardown: (words) => console.log(words.size),
 * });
 * ```
 */
export interface ServeOptions<State, D extends string, Data = unknown, Message = unknown> {
  /**
   * Runs once on each thread, before its first message. It receives the queue's `data` option, and
   * its result becomes `context.state`. If it fails before any thread has been ready, every call
   * fails. If it fails later, the queue starts another thread after a backoff.
   */
  setup?: ((workerId: number, data: Data) => State | PromiseLike<State>) | undefined;
  /**
   * Runs when the queue stops a thread normally: on close, a resize, recycling or an idle timeout.
   * It does not run on a thread that crashes or is terminated. `close` waits for it, and `abort`
   * waits for `killAfter` (one second at least, and five by default).
   */
  teardown?: ((state: NoInfer<State>) => unknown) | undefined;
  /** The property that holds a message's type. Default: `'type'`. */
  discriminant?: D | undefined;
  /** Middleware, with the outermost first. It runs on the thread. */
  use?: readonly Middleware<Message, ThreadContext<NoInfer<State>>>[] | undefined;
}

/** What `serve` returns. Its type carries the handlers' types to `ThreadQueue<typeof worker>`. */
export interface WorkerFile<H = unknown, D extends string = string, Data = unknown> {
  /** Exists only in the type. It has no value at run time. */
  readonly '~types': { handlers: H; discriminant: D; data?: Data };
}

/** The handlers of a worker file. */
export type HandlersIn<W extends WorkerFile> = W['~types']['handlers'];
/** The name of the property that holds the type of a worker file's messages. */
export type DiscriminantIn<W extends WorkerFile> = W['~types']['discriminant'];
/** The type of the `data` parameter of a worker file's `setup`. */
export type DataIn<W extends WorkerFile> =
  W extends WorkerFile<unknown, string, infer Data> ? Data : unknown;

/**
 * Makes the `data` option required if the `data` parameter of `setup` does not accept `undefined`.
 */
export type WithData<Data, Arguments extends unknown[]> = undefined extends Data
  ? Arguments
  : [options: NonNullable<Arguments[0]> & { data: Data }];

/** The union of the messages that a worker file handles. */
export type MessageFor<W extends WorkerFile> =
  unknown extends HandlersIn<W> ? unknown : MessagesOf<HandlersIn<W>, DiscriminantIn<W>>;

/**
 * Options of one `push` or `submit` on a `ThreadQueue`.
 *
 * @example
 * ```ts
 * import { ThreadQueue } from 'typed-task-queue/threads';
 *
 * const threads = new ThreadQueue('./worker.js');
 * const bytes = new Uint8Array(1024);
 * await threads.submit({ type: 'hash', bytes }, { transfer: [bytes.buffer] });
 * ```
 */
export interface ThreadPushOptions<C> extends PushOptions<C> {
  /**
   * Parts of the message to transfer instead of copy. They stay usable on the calling thread until
   * the message starts. Such a message is never retried.
   */
  transfer?: readonly object[] | undefined;
}

/**
 * Options of a `ThreadQueue`.
 *
 * @example
 * ```ts
 * import { ThreadQueue } from 'typed-task-queue/threads';
 *
 * const threads = new ThreadQueue('./worker.js', { workers: 8, minWorkers: 1, runTimeout: 5000 });
 * ```
 */
export interface ThreadOptions<C, Message, D extends string, Data = unknown>
  extends Omit<QueueOptions<C, Message, D>, 'onError' | 'workers' | 'use'> {
  /** The maximum number of threads. Default: the number of cores. */
  workers?: number | undefined;
  /**
   * Receives each failure that no promise receives. `message` is `undefined` if a thread failed
   * while it was starting, idle or stopping.
   */
  onError?: ((error: unknown, message: Message | undefined) => void) | undefined;
  /**
   * The number of threads to keep when there is no work. Default: `workers`, or 0 with
   * `idleTimeout`.
   */
  minWorkers?: number | undefined;
  /** Milliseconds after which an idle thread above `minWorkers` is stopped. Default: 5,000. */
  idleTimeout?: number | undefined;
  /** Milliseconds that a handler may run. The message then fails with `TimeoutError`, and its signal is aborted. */
  runTimeout?: number | undefined;
  /**
   * Milliseconds that an aborted handler has to return. Its thread is then terminated and replaced.
   * Default: 1,000 with `runTimeout`, and no limit without it.
   */
  killAfter?: number | undefined;
  /**
   * The second argument of `setup`. It is cloned when the queue is created, and each thread gets a
   * copy.
   */
  data?: Data | undefined;
  /** Runs all messages with the same `key` on the same thread, for as long as that thread lives. */
  affinity?: boolean | undefined;
  /** Replaces a thread after it has run this many messages. Its `teardown` runs. Default: never. */
  recycleAfter?: number | undefined;
  /** Runs the handlers on the calling thread, for debugging and tests. The first argument may then be what `serve` returned. */
  inline?: boolean | undefined;
  /** Node's limits on each thread's memory. */
  resourceLimits?:
    | {
        maxYoungGenerationSizeMb?: number;
        maxOldGenerationSizeMb?: number;
        codeRangeSizeMb?: number;
        stackSizeMb?: number;
      }
    | undefined;
}

/**
 * Allows `priority` only with a priority container. An explicit `typeof worker` argument stops
 * TypeScript from inferring the container's type, so this checks the `container` option instead.
 */
export type PriorityRule =
  { priority?: undefined } | { container: { readonly serves: 'priority' } };

/** The shape of a `URL`, so that the declarations need neither the DOM's types nor Node's. */
export interface UrlLike {
  /** The whole URL as text. */
  readonly href: string;
}

/**
 * The worker file's URL or path, or a function that creates a `Worker` for it, which bundlers need.
 */
export type WorkerSource = string | UrlLike | (() => { terminate(): unknown });
