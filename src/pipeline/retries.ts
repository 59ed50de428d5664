import type { RetryLaterError } from '../common/errors.js';
import { after } from '../common/timer.js';

interface Retry {
  /** The index of the item in its stage. */
  readonly index: number;
  readonly start: () => void;
}

/** A stage has no types or groups, so a hold on one of those applies to the whole stage. */
export function holdsStage(error: RetryLaterError): boolean {
  return error.hold !== 'message';
}

/**
 * The items of one stage that wait because of a `RetryLaterError`. A stage with `key` or `rateLimit`
 * leaves this to its queue, where the next attempt keeps its key and counts against the limit.
 */
export class Retries {
  readonly #wake: () => void;
  readonly #timers = new Set<() => void>();
  /** The retries whose own delay is over. They wait for the longest hold to end. */
  #due: Retry[] = [];
  /** The number of timers that hold the whole stage. */
  #holds = 0;

  constructor(wake: () => void) {
    this.#wake = wake;
  }

  /** Whether no new item may start. Retries that are due go first. */
  get isHolding(): boolean {
    return this.#holds > 0 || this.#due.length > 0;
  }

  add(error: RetryLaterError, retry: Retry): void {
    const holds = holdsStage(error) ? 1 : 0;
    this.#holds += holds;
    const stopTimer = after(error.delay, () => {
      this.#timers.delete(stopTimer);
      this.#holds -= holds;
      this.#due.push(retry);
      if (this.#holds === 0) this.#startDue();
    });
    this.#timers.add(stopTimer);
  }

  stop(): void {
    for (const stopTimer of this.#timers) stopTimer();
    this.#due = [];
  }

  /** Starts the oldest item first. Any of them may throw at once, and hold the stage again. */
  #startDue(): void {
    this.#due.sort((a, b) => b.index - a.index);
    while (this.#holds === 0 && this.#due.length > 0) this.#due.pop()?.start();
    this.#wake();
  }
}
