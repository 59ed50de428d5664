import { checkCount, checkFunction } from '../common/check.js';
import { DroppedError } from '../common/errors.js';
import type { Wait } from '../common/wait.js';
import { Entry } from '../core/entry.js';
import type { Feed } from '../sources/feed.js';

/** Several parts for each thread, so that the other threads have work while one part is slow. */
const PARTS_FOR_EACH_THREAD = 4;

/**
 * Submits each message, with at most `window` pending, and resolves with the results in order. The
 * first failure rejects the call and aborts the other messages.
 */
export async function gather<Message>(
  feed: Feed<Message>,
  submit: (entry: Entry<Message>, wait: Wait) => Promise<unknown>,
  window: number,
): Promise<unknown[]> {
  const results: unknown[] = [];
  const shared = { signal: feed.signal };
  let pending = 0;
  let onSettle: (() => void) | undefined;
  const untilFewerThan = async (count: number): Promise<void> => {
    while (pending >= count && !feed.signal.aborted) {
      await new Promise<void>((resolve) => {
        onSettle = resolve;
      });
    }
  };
  const send = (message: Message): undefined => {
    const index = results.push(undefined) - 1;
    const entry = new Entry(message, true);
    pending++;
    submit(entry, shared).then(
      (result) => {
        results[index] = result;
        pending--;
        onSettle?.();
      },
      (error) => {
        feed.abort(error);
        const neverRan = entry.state === 'done' && !entry.extras?.hasStarted;
        // The user has already received a dropped message, from `onDrop`, `cancel` or `abort`.
        const wasDropped = error instanceof DroppedError && error.item === message;
        if (neverRan && !wasDropped) feed.lose(error, message);
        onSettle?.();
      },
    );
  };
  await feed.each(send, () => (pending >= window ? untilFewerThan(window) : undefined));
  await untilFewerThan(1);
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
  const boundary = (part: number): number =>
    part === parts ? end : start + Math.floor(((end - start) * part) / parts);
  return Array.from({ length: parts }, (_, part) => make(boundary(part), boundary(part + 1)));
}
