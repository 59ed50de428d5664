import { nextTurn } from '../common/event-loop.js';
import { Chain } from '../containers/chain.js';
import { type AnySource, isAsync, open, type Source, type SourceIterator } from './open.js';

/**
 * Stands for no item, since `undefined` is an item like any other. It is registered because a
 * library's pipeline stage may come from another copy of this module.
 */
export const NOTHING = Symbol.for('typed-task-queue.nothing');

/** A failure, in a box because anything can be thrown. */
export interface CaughtError {
  readonly error: unknown;
}

/**
 * Reads a source for a caller that must never wait: one read at a time, and only when asked.
 *
 * Invariant: each value that leaves the source comes out of `poll`, or else goes to `onDrop`.
 */
export class Reader<Item> {
  readonly async: boolean;
  /** What the source threw. Its place is behind the values that came before it. */
  failure: CaughtError | undefined;
  readonly #source: AnySource;
  readonly #onArrival: () => void;
  readonly #onDrop: (item: Item) => void;
  readonly #arrived = new Chain<Item>();
  #iterator: SourceIterator | undefined;
  #state: 'unread' | 'idle' | 'reading' | 'over' = 'unread';

  /** @param onArrival Called when an async read has ended, whichever way. */
  constructor(source: Source<Item>, onArrival: () => void, onDrop: (item: Item) => void) {
    this.#source = source as AnySource;
    this.#onArrival = onArrival;
    this.#onDrop = onDrop;
    this.async = isAsync(this.#source);
    try {
      this.#iterator = open(this.#source);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** The next value. If there is none yet, it gives `NOTHING` and a read is under way. */
  poll(): Item | typeof NOTHING {
    return this.#arrived.first ? (this.#arrived.shift() as Item) : this.#read();
  }

  /** Starts an async read, unless `count` values are here already. */
  readAhead(count: number): void {
    // A queue has its items ready, and they are safer there: another consumer may take them.
    if (this.async && this.#arrived.size < count && !this.#source.tryTake) this.#read();
  }

  /** Whether `poll` has a value to give without reading. */
  hasValue(): boolean {
    return this.#arrived.size > 0;
  }

  /** Whether there will never be another value. */
  finished(): boolean {
    return this.#state === 'over' && this.#arrived.size === 0;
  }

  /** Closes the source. It returns a promise if the source was still open. */
  stop(): Promise<unknown> | undefined {
    const state = this.#state;
    this.#state = 'over';
    while (this.#arrived.first) this.#onDrop(this.#arrived.shift() as Item);
    if (state === 'over') return undefined;
    const closed = (async () => {
      // A sync generator that has caused this stop cannot be closed from inside itself.
      if (state === 'reading' && !this.async) await undefined;
      await this.#iterator?.return?.();
    })();
    // An async one closes only after its pending read, and a quiet source may never answer that.
    return state === 'reading' ? Promise.race([closed, new Promise<void>(nextTurn)]) : closed;
  }

  #read(): Item | typeof NOTHING {
    if (this.#state === 'reading' || this.#state === 'over') return NOTHING;
    this.#state = 'reading';
    try {
      const step = this.#iterator?.next();
      if (!this.async) return this.#valueOf(step as IteratorResult<Item>);
      this.#await(step as Promise<IteratorResult<Item>>);
    } catch (error) {
      this.#fail(error);
    }
    return NOTHING;
  }

  async #await(step: Promise<IteratorResult<Item>>): Promise<void> {
    try {
      const value = this.#valueOf(await step);
      if (value !== NOTHING) this.#arrived.add(value);
    } catch (error) {
      this.#fail(error);
    }
    this.#onArrival();
  }

  #valueOf({ done, value }: IteratorResult<Item>): Item | typeof NOTHING {
    if (this.#state !== 'over') this.#state = done ? 'over' : 'idle';
    else if (!done) this.#onDrop(value);
    return this.#state === 'over' ? NOTHING : value;
  }

  #fail(error: unknown): void {
    if (this.#state !== 'over') this.failure = { error };
    this.#state = 'over';
  }
}
