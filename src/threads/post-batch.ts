import { unwrap } from '../core/entry.js';
import { isJsonTree } from './exact-json.js';
import type { Start } from './protocol.js';
import type { SentBatch } from './thread.js';

/**
 * Posts a batch so that each message arrives as it would alone.
 *
 * One clone of the whole batch would preserve the objects that its messages share. So small, plain
 * messages go in one JSON text, which shares nothing and is faster. Each other one is an attachment.
 *
 * Throws if the first message cannot be cloned. If a later one cannot, the batch is shortened to
 * exclude it, by calls of `putBackLast`. It then fails alone when it is first in a later batch.
 */
export function postBatch<Message>(
  batch: SentBatch<Message>,
  metadata: Pick<Start, 'attempt' | 'carrier'>,
  transfer: readonly object[] | undefined,
  putBackLast: () => void,
): void {
  const { thread, serial, items } = batch;
  const { channel } = thread;
  const shortenTo = (length: number): void => {
    while (items.length > length) putBackLast();
  };

  const notJson: number[] = [];
  let json: string;
  try {
    const plain = items.map((item, index) => {
      const message = unwrap<unknown>(item);
      if (!transfer && isJsonTree(message)) return message;
      notJson.push(index);
      return 0;
    });
    json = JSON.stringify(plain);
  } catch (error) {
    // A getter threw, and `JSON.stringify` does not say in which message.
    if (items.length === 1) throw error;
    shortenTo(1);
    return postBatch(batch, metadata, transfer, putBackLast);
  }

  let attached: Start['attached'];
  for (const index of notJson) {
    try {
      const payload = channel.attach(unwrap<unknown>(items[index]), transfer);
      attached ??= [];
      attached.push([index, payload]);
    } catch (error) {
      if (index === 0) throw error;
      shortenTo(index);
      break;
    }
  }

  const count = items.length;
  if (count > 1) thread.sharedState?.open(serial, count);
  channel.post({ is: 'start', serial, count, json, attached, ...metadata });
}
