import { checkCount, checkFunction } from '../common/check.js';
import { each, type Source } from '../common/each.js';
import { checkWait, type Wait, Waiter } from '../common/waiter.js';

/** Each thread gets several parts of a range, so that one slow part leaves the others busy. */
const PARTS_FOR_EACH_THREAD = 4;

/**
 * Submits each message, with at most `window` unanswered, and resolves with the results in order.
 * The first failure rejects it, and gives up on the others.
 */
export async function gather<Message>(
  messages: Source<Message>,
  submit: (message: Message, wait: Wait) => Promise<unknown>,
  window: number,
  wait: Wait | undefined,
): Promise<unknown[]> {
  checkWait(wait);
  const results: unknown[] = [];
  const all = new Waiter<unknown[]>();
  const stop = new AbortController();
  const shared = { signal: stop.signal };
  let unanswered = 0;
  let onAnswer: (() => void) | undefined;
  const fail = (error: unknown): void => {
    all.reject(error);
    stop.abort(error);
    onAnswer?.();
  };
  const below = async (count: number): Promise<void> => {
    while (unanswered >= count && all.pending) {
      await new Promise<void>((resolve) => {
        onAnswer = resolve;
      });
    }
    stop.signal.throwIfAborted();
  };
  const send = (message: Message): boolean => {
    const index = results.push(undefined) - 1;
    submit(message, shared).then((result) => {
      results[index] = result;
      unanswered--;
      onAnswer?.();
    }, fail);
    return ++unanswered >= window || !all.pending;
  };
  const feed = async (): Promise<void> => {
    await each(messages, (message) => (send(message) ? below(window) : undefined), stop.signal);
    await below(1);
    all.resolve(results);
  };
  if (wait) all.limit(wait, fail);
  feed().catch(fail);
  return all.promise;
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
