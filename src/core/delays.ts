import type { Clock } from '../common/timer.js';
import { type Entry, extrasOf } from './entry.js';
import type { PluginHost } from './plugin.js';

/** A timer that holds an entry. */
export interface Delay<Message> {
  entry: Entry<Message>;
  readonly due: number;
  cancel(): void;
}

/** The entries that wait for a time: the `delay` of a push, or the backoff of a retry. */
export class Delays<Message> {
  readonly #host: PluginHost<Message>;
  /** How many entries are not due yet. */
  size = 0;

  constructor(host: PluginHost<Message>) {
    this.#host = host;
  }

  start(entry: Entry<Message>, ms: number): void {
    const delay: Delay<Message> = {
      entry,
      due: this.#host.clock.now() + ms,
      cancel: this.#host.clock.after(ms, () => this.#detach(delay)),
    };
    this.#attach(delay, entry);
  }

  /** Makes `to` due when `from` would have been. */
  move(from: Entry<Message>, to: Entry<Message>): void {
    const delay = from.extras?.delay;
    if (!delay) return;
    this.#detach(delay);
    this.#attach(delay, to);
  }

  cancel(entry: Entry<Message>): void {
    const delay = entry.extras?.delay;
    if (!delay) return;
    delay.cancel();
    this.#detach(delay);
  }

  #attach(delay: Delay<Message>, entry: Entry<Message>): void {
    delay.entry = entry;
    extrasOf(entry).delay = delay;
    this.size++;
    this.#host.hold(entry);
  }

  #detach({ entry }: Delay<Message>): void {
    extrasOf(entry).delay = undefined;
    this.size--;
    this.#host.release(entry);
  }
}

/** Milliseconds until a waiting entry is due. */
export function remainingDelay<Message>({ extras }: Entry<Message>, clock: Clock): number {
  return extras?.delay ? Math.max(extras.delay.due - clock.now(), 0) : 0;
}
