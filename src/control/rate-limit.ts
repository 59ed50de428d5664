import { checkCount, checkNumber } from '../common/check.js';
import { after } from '../common/timer.js';
import { Deque } from '../containers/deque.js';
import type { Control, Host } from './control.js';

/** At most `count` starts in any window of `per` milliseconds. */
export interface RateLimit {
  count: number;
  per: number;
}

/** A sliding window: each start takes a permit, which comes back `per` milliseconds later. */
export function rateLimit<Message>(host: Host<Message>, limit: RateLimit): Control<Message> {
  const count = checkCount('rateLimit.count', limit?.count, 1);
  const { per } = limit;
  checkNumber(per > 0 && per < Infinity, 'rateLimit.per', per, 'over 0 milliseconds, and finite');
  /** When each permit that is out comes back, soonest first. */
  const returns = new Deque<number>();
  let stopTimer: (() => void) | undefined;

  const disarm = (): void => {
    stopTimer?.();
    stopTimer = undefined;
  };

  return {
    shut() {
      const now = performance.now();
      while ((returns.peek() ?? Infinity) <= now) returns.shift();
      if (returns.size < count) return false;
      stopTimer ??= after((returns.peek() as number) - now, () => {
        disarm();
        host.wake();
      });
      return true;
    },
    started() {
      returns.push(performance.now() + per);
    },
    ended() {
      if (host.size === 0) disarm();
    },
  };
}
