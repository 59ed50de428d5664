import { Inspectable } from '../common/inspect.js';
import type { Wait } from '../common/wait.js';
import type { QueueBuffer } from '../core/buffer.js';
import { requestOf } from '../core/context.js';
import { claim } from '../core/options.js';
import { ACCEPTED } from '../core/pacer.js';
import type { PushRequest } from '../core/plugin.js';
import { access } from '../core/view.js';
import { Feed } from '../sources/feed.js';
import type { PushOptions, TryPushOptions } from '../types/options.js';
import type { Synchronous, ViewOf } from '../types/view.js';

/** The members that every queue with a buffer has: pushing, and the locked view. */
export abstract class BufferedQueue<
  C,
  Message,
  Options extends Wait = PushOptions<C>,
> extends Inspectable {
  readonly #buffer: QueueBuffer<Message>;

  /** @internal */
  constructor(buffer: QueueBuffer<Message>) {
    super();
    this.#buffer = buffer;
    claim(buffer.backlog.container);
  }

  /** How many messages wait. Running ones and blocked pushes do not count. */
  get size(): number {
    return this.#buffer.size;
  }

  /** Whether new pushes are refused. */
  get closed(): boolean {
    return this.#buffer.closed;
  }

  /**
   * Adds a message, and resolves when it is accepted. If there is room, it is accepted inside this
   * call. It rejects on abort, on timeout, for an unknown type, and with `QueueClosedError` after
   * close. In those cases the message was not added.
   */
  push(message: Message, options?: Options): Promise<void> {
    return this.#buffer.pacer.pace(
      this.#buffer.admission.push(message, options as PushRequest | undefined),
    );
  }

  /**
   * Adds a message if that needs no wait, and returns whether it did. It returns `false` after close,
   * and when the queue is full, unless `overflow` or `dedupe` makes room. An unknown type throws.
   */
  tryPush<Kind extends C = C>(
    message: Message,
    options: TryPushOptions<NoInfer<Kind>> | undefined,
  ): boolean;
  /**
   * Adds a message if that needs no wait, and returns whether it did. It returns `false` after close,
   * and when the queue is full, unless `overflow` or `dedupe` makes room. An unknown type throws.
   */
  tryPush(message: Message): boolean;
  tryPush(message: Message, options?: unknown): boolean {
    if (options === undefined && this.#buffer.tryAcceptPlain(message)) return true;
    return this.#buffer.admission.tryPush(message, requestOf(message, options));
  }

  /**
   * Pushes each message in turn, reading the source no faster than there is room. It stops at the
   * first push that fails, and closes the source. The messages that were accepted stay. It rejects
   * on abort and on timeout, and after close when it next tries to push.
   */
  pushAll(messages: Iterable<Message> | AsyncIterable<Message>, wait?: Wait): Promise<void> {
    const buffer = this.#buffer;
    const feed = new Feed(buffer, messages, wait);
    const request = wait && { ...wait, signal: feed.signal, timeout: undefined };
    let mustPace = false;
    const push = (message: Message, isAsyncSource: boolean): Promise<void> | undefined => {
      const pushed = buffer.admission.push(message, request);
      // An array that fits is pushed inside the call.
      mustPace = isAsyncSource || pushed !== ACCEPTED;
      return pushed === ACCEPTED ? undefined : pushed;
    };
    const pace = (): Promise<void> | undefined => {
      const turn = mustPace ? buffer.pacer.pace(ACCEPTED) : ACCEPTED;
      return turn === ACCEPTED ? undefined : turn;
    };
    return feed.perform(() => feed.each(push, pace));
  }

  /**
   * Calls `fn` with a view of the waiting messages, and returns its result. Meanwhile no message
   * starts and no blocked push is accepted. `fn` must be synchronous. It works after close.
   */
  accessQueue<Result>(fn: ((view: ViewOf<C, Message>) => Result) & Synchronous<Result>): Result {
    return access(this.#buffer, fn as (view: unknown) => Result);
  }
}
