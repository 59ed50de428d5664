import type { Buffer } from '../buffer/bounded-buffer.js';
import { checkFunction, checkNumber } from '../common/check.js';
import { type Envelope, type Item, ticketOf, wrap } from '../common/envelope.js';
import { checkRateLimit, type RateLimit, rateWindow } from '../control/rate-limit.js';

/** A rate limit whose starts have costs, and that can be changed or lifted. */
export class Rate<Message> {
  readonly window: ReturnType<typeof rateWindow<Message>>;
  readonly #buffer: Buffer<Message>;
  readonly #name: string;
  /** What the window reads. While the limit is lifted, it forgets each start at once. */
  readonly #current = { count: Infinity, per: 0 };
  #limit: RateLimit<Message> | undefined;
  /** Where a ticket keeps its cost. Each limit has its own, since it may have another function. */
  #costKey = Symbol();
  readonly #warned = new Set<string>();

  constructor(buffer: Buffer<Message>, name: string) {
    this.#buffer = buffer;
    this.#name = name;
    this.window = rateWindow(buffer, this.#current, (item) => this.#costOf(item));
  }

  get limit(): RateLimit<Message> | undefined {
    return this.#limit;
  }

  set limit(given: RateLimit<Message> | undefined) {
    const limit = given === undefined ? given : checkRateLimit(this.#name, given, this.#warned);
    if (limit?.cost !== undefined) checkFunction(`${this.#name}.cost`, limit.cost);
    if (limit?.cost !== this.#limit?.cost) this.#costKey = Symbol();
    this.#limit = limit && Object.freeze(limit);
    this.#current.count = limit?.count ?? Infinity;
    this.#current.per = limit?.per ?? 0;
    this.window.disarm();
  }

  /** Works out the cost of a new message. It throws if that could never start. */
  label(envelope: Envelope<Message>): void {
    if (!this.#limit?.cost) return;
    const { count } = this.#limit;
    const cost = this.#limit.cost(envelope.message);
    const wanted = `from 0 to ${this.#name}.count, which is ${count}`;
    ticketOf(envelope)[this.#costKey] = checkNumber(
      cost >= 0 && cost <= count,
      'A cost',
      cost,
      wanted,
    );
  }

  #costOf(item: Item<Message>): number {
    if (!this.#limit?.cost) return 1;
    const envelope = wrap(item);
    const ticket = ticketOf(envelope);
    const { count } = this.#limit;
    try {
      if (!(this.#costKey in ticket)) this.label(envelope);
    } catch (error) {
      // It was accepted under another limit, so it must start all the same. It takes a whole window.
      ticket[this.#costKey] = count;
      Promise.resolve().then(() => this.#buffer.report(error, envelope.message));
    }
    const cost = Math.min(ticket[this.#costKey] as number, count, Number.MAX_SAFE_INTEGER);
    // Thirty times 0.1 comes to a hair over 3, which would cost the window a start.
    return cost % 1 ? cost * (1 - 1e-10) : cost;
  }
}
