import type { Buffer } from '../buffer/bounded-buffer.js';
import { checkCount, checkPeriod, warnOfUnknownOptions } from '../common/check.js';
import type { Item } from '../common/envelope.js';
import { Fifo } from '../containers/fifo.js';
import type { Control } from './control.js';

/** At most `count` starts in any window of `per` milliseconds. */
export interface RateLimit<Message = unknown> {
  count: number;
  per: number;
  /** How much of `count` a start uses. Default: 1. A cost above `count` fails that push. */
  // Taken from a method, so that `queue.rateLimit` does not narrow where a queue may be assigned.
  cost?: { cost(message: Message): number }['cost'] | undefined;
}

/** Starts within one tick. They leave the window when the last of them does. */
interface Start {
  time: number;
  cost: number;
}

/** Ticks in a millisecond. So a window keeps few records, however high its count. */
const TICKS = 8;

export function checkRateLimit<Message>(
  name: string,
  limit: RateLimit<Message>,
  warned?: Set<string>,
): RateLimit<Message> {
  checkCount(`${name}.count`, limit?.count, 1);
  checkPeriod(`${name}.per`, limit.per);
  warnOfUnknownOptions(limit, ['count', 'per', 'cost'], name, warned);
  return { ...limit };
}

/** A sliding window of starts. It reads `limit` anew each time, so that may change. */
export function rateWindow<Message>(
  host: Buffer<Message>,
  limit: RateLimit<Message>,
  costOf: (item: Item<Message>) => number,
): Required<Pick<Control<Message>, 'shut' | 'taken' | 'ended'>> & { disarm(): void } {
  const starts = new Fifo<Start>();
  let used = 0;
  let last: Start | undefined;
  let stopTimer: (() => void) | undefined;

  function disarm(): void {
    stopTimer?.();
    stopTimer = undefined;
  }

  /** Forgets the starts that have left the window, and returns the time. */
  function slide(): number {
    const now = host.clock.now();
    while ((starts.peek()?.time ?? Infinity) + limit.per <= now)
      used -= (starts.shift() as Start).cost;
    // Sums of fractions drift.
    if (starts.size === 0) used = 0;
    return now;
  }

  return {
    shut(item) {
      const room = limit.count - costOf(item);
      // Reading the clock is dear, and can only make more room.
      const now = used > room ? slide() : 0;
      if (used <= room) return false;
      stopTimer ??= host.clock.after((starts.peek() as Start).time + limit.per - now, () => {
        disarm();
        host.consumer.wake();
      });
      return true;
    },
    taken(item) {
      const time = slide();
      const cost = costOf(item);
      if (!last || starts.size === 0 || Math.floor(time * TICKS) > last.time * TICKS) {
        last = { time, cost: 0 };
        starts.push(last);
      }
      last.time = time;
      last.cost += cost;
      used += cost;
    },
    disarm,
    ended() {
      if (host.size === 0) disarm();
    },
  };
}
