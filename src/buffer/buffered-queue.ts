import type { Wait } from '../common/waiter.js';
import type { PushRequest } from '../control/control.js';
import type { Intake } from './intake.js';
import type { FifoView, PushOptions, Synchronous, ViewOf } from './types.js';
import { access } from './view.js';

/** The members that every queue with a buffer has: pushing, and the locked view. */
export abstract class BufferedQueue<C, Message, Options extends Wait = PushOptions<C>> {
  readonly #intake: Intake<Message>;

  /** @internal */
  constructor(intake: Intake<Message>) {
    this.#intake = intake;
  }

  /** How many messages wait. Running ones and blocked pushes do not count. */
  get size(): number {
    return this.#intake.buffer.size;
  }

  /** Whether new pushes are refused. */
  get closed(): boolean {
    return this.#intake.buffer.closed;
  }

  /**
   * Adds a message, within this call if there is room, and resolves when it is accepted.
   * If it rejects (on abort, on timeout, after close), the message was not added.
   */
  push(message: Message, options?: Options): Promise<void> {
    return this.#intake.push(message, options as PushRequest | undefined);
  }

  /** Adds a message if it can right now. Returns `false` when the queue is full or closed. */
  tryPush(message: Message): boolean {
    return this.#intake.tryPush(message);
  }

  /**
   * Pushes each message in turn, reading the source no faster than there is room. It stops at the
   * first push that fails, and closes the source. What was accepted by then stays.
   */
  pushAll(messages: Iterable<Message> | AsyncIterable<Message>, wait?: Wait): Promise<void> {
    return this.#intake.pushAll(messages, wait);
  }

  /**
   * Calls `fn` with a view of the waiting messages, and returns its result. Meanwhile no message
   * starts and no blocked push is admitted. `fn` must be synchronous.
   */
  accessQueue<Result>(fn: ((view: ViewOf<C, Message>) => Result) & Synchronous<Result>): Result {
    // At run time every view has `unshift` and `sort`, which throw unless the container is FIFO.
    return access(this.#intake, fn as (view: FifoView<Message>) => Result);
  }
}
