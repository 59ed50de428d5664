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
        // Timers round to whole milliseconds. A wider gap means that a test has faked them.
        else if (early > 0.001 && early < 2 && left === ms) arm(early);
        else fire();
      },
      Math.min(Math.ceil(left), LONGEST_TIMER),
    );
  };
  arm(ms);
  return () => clearTimeout(timer);
}

/** Where a queue gets its time from. A `ManualClock` is one. */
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
