import { type Measure, timed } from './row.js';
import { checksumOf, type Message, makeMessages, takeChecksum } from './workload.js';

/** Sets a contestant up, and returns its round: one pass over the messages. */
export type Setup<M = Message> = (messages: M[]) => (() => unknown) | Promise<() => unknown>;

/** Times a contestant on `count` of the standard messages, handled in this process. */
export function contest(count: number, setup: Setup): Measure {
  return async () => {
    const messages = makeMessages(count);
    const round = await setup(messages);
    return timed({
      messages: count,
      expected: checksumOf(messages),
      async round() {
        await round();
        return takeChecksum();
      },
    });
  };
}
