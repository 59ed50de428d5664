import type { IfFifo, IfPriority } from './containers.js';

/** The waiting messages, inside `accessQueue`. Each member throws once the callback has returned. */
export interface QueueView<Message> extends Iterable<Message> {
  /** How many messages wait. */
  readonly size: number;
  /** How many may wait: the queue's `maxSize`. */
  readonly capacity: number;
  /** The first message in the order of service, or `undefined`. */
  peek(): Message | undefined;
  /** Removes and returns the first message. Its `submit` rejects with `DroppedError`. */
  shift(): Message | undefined;
  /** Adds a message. Throws `QueueFullError` when full, and `QueueClosedError` after close. */
  push(message: Message): void;
  /** Removes and returns the matching messages. Their `submit`s reject with `DroppedError`. */
  removeWhere<Match extends Message>(predicate: (message: Message) => message is Match): Match[];
  removeWhere(predicate: (message: Message) => unknown): Message[];
  /** Removes and returns every message. Their `submit`s reject with `DroppedError`. */
  clear(): Message[];
}

/** The view over a FIFO container, whose order can be changed. */
export interface FifoView<Message> extends QueueView<Message> {
  /** Adds a message at the front. Throws like `push`. */
  unshift(message: Message): void;
  /** Sorts the waiting messages. Equal ones keep their order. */
  sort(compare: (a: Message, b: Message) => number): void;
}

/** The view over a priority container. */
export interface PriorityView<Message> extends QueueView<Message> {
  /** Gives the matching messages this priority, and returns how many. They keep their age. */
  setPriority(predicate: (message: Message) => unknown, priority: number): number;
}

export type ViewOf<C, Message> = IfFifo<C, FifoView<Message>, QueueView<Message>> &
  IfPriority<C, PriorityView<Message>, unknown>;

/** No function has this type. Its name is what the compiler shows. */
export interface MustBeSynchronous {
  readonly 'the accessQueue callback must be synchronous': never;
}

/** Refuses a callback whose result is a promise. A result of type `any` or `never` passes. */
export type Synchronous<Result> = unknown extends Result
  ? unknown
  : [Extract<Result, PromiseLike<unknown>>] extends [never]
    ? unknown
    : MustBeSynchronous;
