import { check } from '../common/check.js';
import { QueueError } from '../common/errors.js';
import { nextTurn, TimeSlice } from '../common/event-loop.js';
import type { OnError } from '../common/failures.js';
import { Abortable, onAbort, throwIfAborted } from '../common/signal.js';
import { checkWait, limit, type Wait } from '../common/wait.js';
import { type AnySource, isAsync, isSource, open, type Source } from './open.js';

/** The queue that a feed pushes into. */
export interface FeedTarget<Message> {
  readonly report: OnError<Message>;
  /** Once the queue has been aborted, the error to end on. */
  readonly aborted?: unknown;
  /** The feeds that wait for their source. An abort of the queue aborts them. */
  readonly reading?: Set<Abortable>;
}

/**
 * One call that feeds a queue from a source: `pushAll` on any queue, and `ThreadQueue.map`. It
 * fails by `abort`: the call rejects, its pushes are given up, and its source is closed.
 *
 * Invariant: a message that left the source is accepted, or is the `item` of the call's error, or
 * is reported. An array still has its messages, so those are not reported.
 */
export class Feed<Message> extends Abortable {
  /** The message that a `TimeoutError` would be about. */
  declare item: Message | undefined;
  readonly #queue: FeedTarget<Message>;
  readonly #source: AnySource;
  readonly #wait: Wait | undefined;
  /** Whether the call's error has already stood in for a report. */
  #named: true | undefined;

  /** @param wait One limit for the whole call: a blocked push, and a source that has gone quiet. */
  constructor(queue: FeedTarget<Message>, source: Source<Message>, wait: Wait | undefined) {
    super();
    this.#queue = queue;
    this.#source = source as AnySource;
    this.#wait = wait;
  }

  /** Settles as `work` does, or sooner if the call fails. */
  perform<Result>(work: () => Promise<Result>): Promise<Result> {
    return new Promise((resolve, reject) => {
      checkWait(this.#wait);
      check(isSource(this.#source), 'messages', this.#source, 'iterable');
      const fail = (error: unknown): void => {
        reject(error);
        liftLimit();
        this.abort(error);
      };
      const liftLimit = limit(this.#wait, this, fail);
      onAbort(this.signal, () => fail(this.signal.reason));
      work().finally(liftLimit).then(resolve, fail);
    });
  }

  /**
   * Gives each message to `push`, which throws or rejects if the message was not accepted, and
   * then waits for `pace`. It pauses only where one of them returns a promise.
   */
  async each(
    push: (message: Message, async: boolean) => Promise<unknown> | undefined,
    pace?: () => Promise<unknown> | undefined,
  ): Promise<void> {
    const source = this.#source;
    const queue = this.#queue;
    const { signal } = this;
    const async = isAsync(source);
    const iterator = open(source);
    const slice = new TimeSlice();
    let closed: Promise<unknown> | undefined;
    const close = (): Promise<unknown> =>
      (closed ??= (async () => iterator.return?.())().catch(() => {}));
    // A sync source that has room is read inside the call, unless it may be endless and has a limit.
    let takesTurns = async || (this.#wait && !Array.isArray(source));
    // A quiet source may never answer a read.
    if (async) onAbort(signal, close);
    try {
      for (;;) {
        // The previous message was accepted, so a timeout from here on is not about it.
        this.item = undefined;
        if (takesTurns && slice.spent()) await new Promise<void>(nextTurn);
        throwIfAborted(signal);
        if (async && queue.aborted) throw queue.aborted;
        let step = iterator.next();
        if (async) {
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
          pause = push(this.item as Message, async);
          if (pause) await pause;
        } catch (error) {
          this.lose(error, this.item as Message);
          throw error;
        }
        takesTurns ||= !!pause;
        pause = pace?.();
        if (pause) await pause;
      }
    } catch (error) {
      queue.reading?.delete(this);
      await close();
      throw error;
    }
  }

  /** Accounts for a message that has left the source and was not accepted. */
  lose(error: unknown, message: Message): void {
    const thrown = this.aborted ? this.signal.reason : error;
    if (!this.#named && thrown instanceof QueueError && thrown.item === message) this.#named = true;
    else if (!Array.isArray(this.#source)) this.#queue.report(error, message);
  }
}
