import { check } from './check.js';

/** `setTimeout` fires at once when it is given more than this. */
const LONGEST_TIMER = 2 ** 31 - 1;

/** Calls `fire` after `ms`, never sooner, however long that is. Returns the function to cancel. */
export function after(ms: number, fire: () => void): () => void {
  const due = performance.now() + ms;
  let timer: ReturnType<typeof setTimeout>;
  const arm = (left: number): void => {
    timer = setTimeout(
      () => {
        const early = due - performance.now();
        if (left > LONGEST_TIMER) arm(left - LONGEST_TIMER);
        // Timers round to whole milliseconds. A larger difference means that they are fake.
        else if (early > 0.001 && early < 2 && left === ms) arm(early);
        else fire();
      },
      Math.min(Math.ceil(left), LONGEST_TIMER),
    );
  };
  arm(ms);
  return () => clearTimeout(timer);
}

/**
 * The source of a queue's time, such as a `ManualClock`.
 *
 * @example
 * ```ts
 * const doubleSpeed: Clock = {
 *   now: () => performance.now() * 2,
 *   after(ms, fn) {
 *     const timer = setTimeout(fn, ms / 2);
 *     return () => clearTimeout(timer);
 *   },
 * };
 * ```
 */
export interface Clock {
  /** Milliseconds since some fixed moment. It never goes back. */
  now(): number;
  /** Calls `fn` once, `ms` from now. Returns the function that cancels. */
  after(ms: number, fn: () => void): () => void;
  /**
   * The same clock, but its timers fire before the user's timers of the same time.
   *
   * @internal
   */
  forQueue?(): Clock;
}

/** Times this close count as equal. Sixty times `1000 / 60` is slightly more than 1,000. */
export const ROUNDING_MS = 1e-6;

export const realClock: Clock = { now: () => performance.now(), after };

export function clockOf({ clock = realClock }: { clock?: Clock | undefined }): Clock {
  check(
    typeof clock?.now === 'function' && typeof clock.after === 'function',
    'clock',
    clock,
    'like new ManualClock()',
  );
  return clock.forQueue?.() ?? clock;
}
