import { checkNumber } from '../common/check.js';
import type { RateLimit } from '../common/rate-limit.js';
import { type Clock, ROUNDING_MS } from '../common/timer.js';
import { Fifo } from '../containers/fifo.js';
import type { Entry, EntryData } from '../core/entry.js';
import type { PluginHost } from '../core/plugin.js';

/** The starts within one tick. They leave the window when the last of them does. */
interface Starts {
  time: number;
  cost: number;
}

/** Starts are merged by the tick, so that a window has few records however high its count is. */
const TICKS_PER_MS = 8;

/** A sliding window of starts. The limit is an argument of each call, because it may change. */
export class RateWindow {
  readonly #clock: Clock;
  readonly #onRoom: () => void;
  readonly #starts = new Fifo<Starts>();
  #latest: Starts | undefined;
  #used = 0;
  #cancelTimer: (() => void) | undefined;

  constructor(clock: Clock, onRoom: () => void) {
    this.#clock = clock;
    this.#onRoom = onRoom;
  }

  /** Whether a start of this cost fits now. If not, `onRoom` is called when the oldest start expires. */
  allows({ count, per }: RateLimit<never>, cost: number): boolean {
    if (count === 0) return false;
    // Reading the clock is expensive, and can only make more room.
    if (this.#used <= count - cost) return true;
    const now = this.#slide(per);
    if (this.#used <= count - cost) return true;
    const oldest = this.#starts.peek() as Starts;
    this.#cancelTimer ??= this.#clock.after(oldest.time + per - now, () => {
      this.#cancelTimer = undefined;
      this.#onRoom();
    });
    return false;
  }

  record({ per }: RateLimit<never>, cost: number): void {
    const time = this.#slide(per);
    let latest = this.#starts.size > 0 ? this.#latest : undefined;
    if (!latest || Math.floor(time * TICKS_PER_MS) > latest.time * TICKS_PER_MS) {
      latest = this.#latest = { time, cost: 0 };
      this.#starts.push(latest);
    }
    latest.time = time;
    latest.cost += cost;
    this.#used += cost;
  }

  cancelTimer(): void {
    this.#cancelTimer?.();
    this.#cancelTimer = undefined;
  }

  /** Forgets the starts that have left the window, and returns the time. */
  #slide(per: number): number {
    const now = this.#clock.now();
    while ((this.#starts.peek()?.time ?? Infinity) + per <= now + ROUNDING_MS)
      this.#used -= (this.#starts.shift() as Starts).cost;
    // Sums of fractions drift.
    if (this.#starts.size === 0) this.#used = 0;
    return now;
  }
}

/** A message's cost, and the function that computed it. */
export interface Cost {
  readonly amount: number;
  readonly computedBy: unknown;
}

/** Computes the `cost` of each message once, and keeps it on the entry. */
export class Costs<Message> {
  readonly #host: PluginHost<Message>;
  readonly #name: string;
  readonly #data: EntryData<Cost>;

  /** @param name The name of the limit's option, for errors. */
  constructor(host: PluginHost<Message>, name: string, data: EntryData<Cost>) {
    this.#host = host;
    this.#name = name;
    this.#data = data;
  }

  /** Throws for a message that could never start. */
  prepare(entry: Entry<Message>, limit: RateLimit<Message>): void {
    if (!limit.cost) return;
    const amount = limit.cost(entry.message);
    const wanted = `from 0 to ${this.#name}.count, which is ${limit.count}`;
    // A count of 0 is a pause, so it refuses no message.
    checkNumber(amount >= 0 && amount <= (limit.count || Infinity), 'A cost', amount, wanted);
    this.#data.set(entry, { amount, computedBy: limit.cost });
  }

  of(entry: Entry<Message>, limit: RateLimit<Message>): number {
    if (!limit.cost) return 1;
    if (this.#data.get(entry)?.computedBy !== limit.cost) this.#prepareLate(entry, limit);
    const { amount } = this.#data.get(entry) as Cost;
    const cost = Math.min(amount, limit.count, Number.MAX_SAFE_INTEGER);
    // Thirty times 0.1 is slightly over 3, which would lose one start in each window.
    return cost % 1 ? cost * (1 - 1e-10) : cost;
  }

  /** The message was accepted under another limit, so it must start even if its cost is bad. */
  #prepareLate(entry: Entry<Message>, limit: RateLimit<Message>): void {
    const { message } = entry;
    try {
      this.prepare(entry, limit);
    } catch (error) {
      this.#data.set(entry, { amount: limit.count, computedBy: limit.cost });
      Promise.resolve().then(() => this.#host.report(error, message));
    }
  }
}
