import type { PushOptions } from './options.js';

/** What a handler gets beside its message. Its members can be destructured, but not spread. */
// A class, because only then does the compiler know that a spread leaves getters behind.
export declare abstract class Context<Message = unknown> {
  /** This message's own signal. `abort`, `cancel` and giving up on its `submit` abort it. */
  get signal(): AbortSignal;
  /** A number from 0 that no other running handler has. */
  get workerId(): number;
  /**
   * Pushes follow-up work. While it waits for room, the handler lends its worker to the queue, so
   * it cannot deadlock. It works while `close` drains, and rejects after `abort`.
   */
  get push(): (message: Message, options?: PushOptions) => Promise<void>;
  /** Like `push`, but resolves with the result of the follow-up's handler. */
  get submit(): (message: Message, options?: PushOptions & ProgressOption) => Promise<unknown>;
  /** Which try this is, from 1. It counts the tries of the option `retry`, not those of `withRetry`. */
  get attempt(): number;
  /** Tells observers, and the `onProgress` of this message's `submit`. It does nothing once the handler has returned. */
  get progress(): (value: unknown) => void;
}

/** What `submit` takes beside the options of a push. */
export interface ProgressOption {
  /** Hears each value that the handler gives to `context.progress`, all before the result. */
  onProgress?: ((value: unknown) => unknown) | undefined;
}

/**
 * Runs round each try of each handler. `next` gives the handler's result, and is sync when the
 * handler is. What the middleware returns is the result. One for `unknown` fits every queue, and so
 * has nothing that it may push.
 */
export type Middleware<
  Message = unknown,
  Extra = Context<unknown extends Message ? never : Message>,
> = (message: Message, context: Extra, next: () => unknown) => unknown;
