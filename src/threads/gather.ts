import { checkCount, checkFunction } from '../common/check.js';
import { Envelope } from '../common/envelope.js';
import type { Wait } from '../common/wait.js';
import { notesOf } from '../queue/notes.js';
import type { Feed } from '../sources/feed.js';

/** Each thread gets several parts of a range, so that one slow part leaves the others busy. */
const PARTS_FOR_EACH_THREAD = 4;

/**
 * Submits each message, with at most `window` unanswered, and resolves with the results in order.
 * The first failure rejects it, and gives up on the others.
 */
export async function gather<Message>(
  feed: Feed<Message>,
  submit: (envelope: Envelope<Message>, wait: Wait) => Promise<unknown>,
  window: number,
): Promise<unknown[]> {
  const results: unknown[] = [];
  const shared = { signal: feed.signal };
  let unanswered = 0;
  let onAnswer: (() => void) | undefined;
  const below = async (count: number): Promise<void> => {
    while (unanswered >= count && !feed.signal.aborted) {
      await new Promise<void>((resolve) => {
        onAnswer = resolve;
      });
    }
  };
  const send = (message: Message): undefined => {
    const index = results.push(undefined) - 1;
    const ticket = notesOf(new Envelope(message, true));
    unanswered++;
    submit(ticket.envelope, shared).then(
      (result) => {
        results[index] = result;
        unanswered--;
        onAnswer?.();
      },
      (error) => {
        feed.abort(error);
        if (!ticket.entered) feed.lose(error, message);
        onAnswer?.();
      },
    );
  };
  await feed.each(send, () => (unanswered >= window ? below(window) : undefined));
  await below(1);
  return results;
}

/** Splits `start` up to `end` into nearly equal parts, and makes a message for each. */
export function splitRange<Message>(
  start: number,
  end: number,
  threads: number,
  make: (from: number, to: number) => Message,
): Message[] {
  checkCount('start', start, Number.MIN_SAFE_INTEGER, Number.MAX_SAFE_INTEGER);
  checkCount('end', end, start, Number.MAX_SAFE_INTEGER);
  checkFunction('The third argument of forRange', make);
  const parts = Math.min(end - start, threads * PARTS_FOR_EACH_THREAD);
  const edge = (part: number): number =>
    part === parts ? end : start + Math.floor(((end - start) * part) / parts);
  return Array.from({ length: parts }, (_, part) => make(edge(part), edge(part + 1)));
}
