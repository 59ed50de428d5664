import type { Buffer } from '../buffer/bounded-buffer.js';
import { checkCount, checkOneOf } from '../common/check.js';
import type { Envelope, Place } from '../common/envelope.js';
import { Chain } from '../containers/chain.js';
import type { TypeOptions } from '../dispatch/types.js';
import { Ranking } from './ranking.js';
import { Rate } from './rate.js';

/** @param types Absent when one function handles everything, so that any type may come. */
export function checkPerTypeKeys(perType: object | undefined, types: string[] | undefined): void {
  if (types && typeof perType === 'object')
    for (const type in perType) checkOneOf('A key of perType', type, types);
}

/**
 * The limits of one type of message.
 *
 * A message that comes first while its gate is shut is parked: set aside, and not released. The
 * gate releases its best parked message once it is open.
 */
export class Gate<Message> {
  readonly rate: Rate<Message> | undefined;
  readonly #buffer: Buffer<Message>;
  readonly #parked: Ranking<Message>;
  /** Handlers that have lent their worker, and want one of this type's back. */
  readonly #resuming = new Chain<() => void>();
  #free: number;
  #released: Place<Message> | undefined;

  constructor(
    buffer: Buffer<Message>,
    name: string,
    { workers = Infinity, rateLimit }: TypeOptions<Message>,
  ) {
    this.#buffer = buffer;
    this.#parked = new Ranking(buffer.holding.compare);
    this.#free = checkCount(`${name}.workers`, workers, 1);
    if (rateLimit === undefined) return;
    this.rate = new Rate(buffer, `${name}.rateLimit`);
    this.rate.limit = rateLimit;
  }

  enter(): void {
    this.#free--;
  }

  leave(): void {
    this.#free++;
    while (this.#free > 0 && this.#resuming.first) this.#resuming.shift()?.();
  }

  /** Calls back once one of the type's workers is free, ahead of the waiting messages. */
  whenFree(callback: () => void): void {
    if (this.#free > 0) callback();
    else this.#resuming.add(callback);
  }

  /** Lets the best parked message compete again, if it could start. */
  releaseBest(): void {
    const best = this.#parked.first();
    if (!best?.envelope || best === this.#released || this.#shut(best.envelope)) return;
    this.#released = best;
    this.#buffer.holding.unhold(best.envelope);
  }

  /** Parks a message that has come first, unless it may start. Returns whether it did. */
  park(envelope: Envelope<Message>): boolean {
    const best = this.#parked.first();
    // A cheap message must not slip past a dear one that is parked.
    if ((!best || best === envelope.place) && !this.#shut(envelope)) return false;
    const { holding } = this.#buffer;
    holding.remove(envelope);
    envelope.holds++;
    holding.setAside(envelope);
    envelope.holds--;
    this.#parked.add(envelope.place as Place<Message>);
    this.releaseBest();
    return true;
  }

  #shut(envelope: Envelope<Message>): boolean {
    return this.#free <= 0 || !!this.rate?.window.shut(envelope);
  }
}
