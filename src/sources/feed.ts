import { check } from '../common/check.js';
import { QueueError } from '../common/errors.js';
import { nextTurn, TimeSlice } from '../common/event-loop.js';
import type { OnError } from '../common/failures.js';
import { Abortable, onAbort, throwIfAborted } from '../common/signal.js';
import { checkWait, limit, type Wait } from '../common/wait.js';
import { type AnySource, isAsync, isSource, open, type Source } from './open.js';

/** The queue that a feed pushes into. */
export interface FeedTarget<Message> {
  /** Receives a message that left the source and was not accepted. */
  readonly report: OnError<Message>;
  /** The error to reject with, once the queue has been aborted. */
  readonly aborted?: unknown;
  /** The feeds that are waiting for their source. Aborting the queue aborts them. */
  readonly reading?: Set<Abortable>;
}

/**
 * One call that reads a source into a queue: `pushAll` on any queue, or `ThreadQueue.map`. Every
 * failure goes through `abort`: the call rejects, its pending pushes are cancelled, and its source
 * is closed.
 *
 * Invariant: a message that left the source is accepted, or is the `item` of the call's error, or
 * is reported. An array still contains its messages, so those are not reported.
 */
export class Feed<Message> extends Abortable {
  /** The message that is being pushed. It becomes the `item` of a `TimeoutError`. */
  declare item: Message | undefined;
  readonly #queue: FeedTarget<Message>;
  readonly #source: AnySource;
  readonly #wait: Wait | undefined;
  /** Whether a message has been accounted for as the `item` of the call's error. */
  #errorNamesMessage = false;

  /** @param wait Limits the whole call, whether it waits for room or for the source. */
  constructor(queue: FeedTarget<Message>, source: Source<Message>, wait: Wait | undefined) {
    super();
    this.#queue = queue;
    this.#source = source as AnySource;
    this.#wait = wait;
  }

  /** Runs `work` and settles as it does, or rejects sooner on an abort or a timeout. */
  perform<Result>(work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      checkWait(this.#wait);
      check(isSource(this.#source), 'messages', this.#source, 'iterable');
      const fail = (error: unknown): void => {
        reject(error);
        clearLimit();
        this.abort(error);
      };
      const clearLimit = limit(this.#wait, this, fail);
      onAbort(this.signal, () => fail(this.signal.reason));
      work().finally(clearLimit).then(resolve, fail);
    });
  }

  /**
   * Passes each message to `push`, which throws or rejects if the message is not accepted, and then
   * calls `pace`. If either returns a promise, the next read waits for it.
   */
  async each(
    push: (message: Message, isAsyncSource: boolean) => Promise<unknown> | undefined,
    pace?: () => Promise<unknown> | undefined,
  ): Promise<void> {
    const source = this.#source;
    const queue = this.#queue;
    const { signal } = this;
    const isAsyncSource = isAsync(source);
    const iterator = open(source);
    const slice = new TimeSlice();
    let closed: Promise<unknown> | undefined;
    const close = (): Promise<unknown> =>
      (closed ??= (async () => iterator.return?.())().catch(() => {}));
    // A sync source is read without yielding for as long as there is room. With a `wait`, one that
    // may be endless must yield to the event loop, or the timeout or abort could never fire.
    let yieldsToEventLoop = isAsyncSource || (this.#wait && !Array.isArray(source));
    // A pending read may never end, so an abort closes the source without waiting for it.
    if (isAsyncSource) onAbort(signal, close);
    try {
      for (;;) {
        // The previous message was accepted, so a timeout from here on is not about it.
        this.item = undefined;
        if (yieldsToEventLoop && slice.spent()) await new Promise<void>(nextTurn);
        throwIfAborted(signal);
        if (isAsyncSource && queue.aborted) throw queue.aborted;
        let step = iterator.next();
        if (isAsyncSource) {
          queue.reading?.add(this);
          step = await step;
          queue.reading?.delete(this);
        }
        if ((step as IteratorResult<Message>).done) return;
        // In a local variable, the message would stay alive during the next read, however long.
        this.item = (step as IteratorResult<Message>).value;
        let pause: Promise<unknown> | undefined;
        try {
          throwIfAborted(signal);
          pause = push(this.item as Message, isAsyncSource);
          if (pause) await pause;
        } catch (error) {
          this.lose(error, this.item as Message);
          throw error;
        }
        yieldsToEventLoop ||= !!pause;
        pause = pace?.();
        if (pause) await pause;
      }
    } catch (error) {
      queue.reading?.delete(this);
      await close();
      throw error;
    }
  }

  /** Reports a message that left the source and was not accepted, unless the caller still has it. */
  lose(error: unknown, message: Message): void {
    const thrown = this.aborted ? this.signal.reason : error;
    if (!this.#errorNamesMessage && thrown instanceof QueueError && thrown.item === message)
      this.#errorNamesMessage = true;
    else if (!Array.isArray(this.#source)) this.#queue.report(error, message);
  }
}
