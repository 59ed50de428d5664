import type { Wait } from '../common/wait.js';

/** The side of a queue that can only push: what a library hands to its callers. */
export interface Producer<in Message> {
  /** Resolves when the message is accepted. Rejects with `QueueClosedError` after close. */
  readonly push: (message: Message, wait?: Wait) => Promise<void>;
  /** `true` if the message was accepted, and `false` if the queue is full or closed. */
  readonly tryPush: (message: Message) => boolean;
  /** Pushes each message in turn, reading the source no faster than there is room. */
  readonly pushAll: (
    messages: Iterable<Message> | AsyncIterable<Message>,
    wait?: Wait,
  ) => Promise<void>;
}
