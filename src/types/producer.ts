import type { Wait } from '../common/wait.js';

/**
 * The methods of a queue that push. Give this type to code that must not close or inspect the queue.
 *
 * @example
 * ```ts
 * import { createQueue, type Producer } from 'typed-task-queue';
 *
 * const log: Producer<string> = createQueue((line: string) => console.log(line));
 * await log.push('started');
 * ```
 */
export interface Producer<in Message> {
  /**
   * Adds a message, and resolves when it is accepted. It rejects on abort, on timeout, and with
   * `QueueClosedError` after close. In those cases the message was not added.
   */
  readonly push: (message: Message, wait?: Wait) => Promise<void>;
  /** Adds a message if that needs no wait. Returns `false` if the queue is full or closed. */
  readonly tryPush: (message: Message) => boolean;
  /**
   * Pushes the messages in order, and reads the source no faster than there is room. It rejects on
   * abort, on timeout, and after close when it next tries to push. Accepted messages stay.
   */
  readonly pushAll: (
    messages: Iterable<Message> | AsyncIterable<Message>,
    wait?: Wait,
  ) => Promise<void>;
}
