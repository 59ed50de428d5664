import type { IfFifo, IfPriority } from './containers.js';

/**
 * The waiting messages, inside `accessQueue`. Each member throws once the callback has returned.
 *
 * Iteration takes a copy, in the container's order, and includes the messages that wait for a key
 * or a delay. If a predicate or a comparator throws, nothing has changed.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n));
 * const negative = queue.accessQueue((view) => view.removeWhere((n) => n < 0));
 * ```
 */
export interface QueueView<Message> extends Iterable<Message> {
  /** The number of waiting messages. */
  readonly size: number;
  /** The maximum number of waiting messages: the queue's `maxSize`. */
  readonly capacity: number;
  /** The first message in the container's order, or `undefined` if there is none. */
  peek(): Message | undefined;
  /** Removes and returns the first message. Its `submit` rejects with `DroppedError`. */
  shift(): Message | undefined;
  /**
   * Adds a message, ahead of any blocked push. When the queue is full it throws `QueueFullError`,
   * whatever `overflow` says, unless the message replaces another by `dedupe`. After close it
   * throws `QueueClosedError`.
   */
  push(message: Message): void;
  /** Removes and returns the matching messages. Their `submit`s reject with `DroppedError`. */
  removeWhere<Match extends Message>(predicate: (message: Message) => message is Match): Match[];
  /** Removes and returns the matching messages. Their `submit`s reject with `DroppedError`. */
  removeWhere(predicate: (message: Message) => unknown): Message[];
  /** Removes and returns every message. Their `submit`s reject with `DroppedError`. */
  clear(): Message[];
}

/**
 * The view of a first-in, first-out container. It can also reorder the messages.
 *
 * @example
 * ```ts
 * const queue = createQueue((n: number) => console.log(n));
 * queue.accessQueue((view) => view.sort((a, b) => a - b));
 * ```
 */
export interface FifoView<Message> extends QueueView<Message> {
  /** Adds a message at the front. It throws in the same cases as `push`. */
  unshift(message: Message): void;
  /** Sorts the waiting messages. Equal ones keep their order. */
  sort(compare: (a: Message, b: Message) => number): void;
}

/**
 * The view of a priority container. It can also change priorities.
 *
 * @example
 * ```ts
 * import { createQueue, PriorityHeap } from 'typed-task-queue';
 *
 * const queue = createQueue((n: number) => console.log(n), { container: new PriorityHeap() });
 * queue.accessQueue((view) => view.setPriority((n) => n < 0, 10));
 * ```
 */
export interface PriorityView<Message> extends QueueView<Message> {
  /**
   * Sets the priority of the matching messages, and returns their number. Messages of equal priority
   * still start in the order in which they were accepted.
   */
  setPriority(predicate: (message: Message) => unknown, priority: number): number;
}

/** The view that `accessQueue` gives for the container type `C`. */
export type ViewOf<C, Message> = IfFifo<C, FifoView<Message>, QueueView<Message>> &
  IfPriority<C, PriorityView<Message>, unknown>;

/** No function has this type. The compiler prints its name for an async callback. */
export interface MustBeSynchronous {
  /** The text that the compiler prints. */
  readonly 'the accessQueue callback must be synchronous': never;
}

/** Rejects a callback that may return a promise. A result of type `any` or `never` is accepted. */
export type Synchronous<Result> = unknown extends Result
  ? unknown
  : [Extract<Result, PromiseLike<unknown>>] extends [never]
    ? unknown
    : MustBeSynchronous;
