import { nextTurn } from '../common/event-loop.js';
import { Chain } from '../containers/chain.js';
import { type AnySource, isAsync, open, type Source, type SourceIterator } from './open.js';

/**
 * Means "no item", since `undefined` is a valid item. It is a registered symbol because a library's
 * pipeline stage may come from another copy of this module.
 */
export const NOTHING = Symbol.for('typed-task-queue.nothing');

/** A thrown value. It is wrapped because even `undefined` can be thrown. */
export interface CaughtError {
  readonly error: unknown;
}

/** Reports an item that left its source and will reach no handler. It never throws. */
export type ReportDrop = (item: unknown) => void;

/**
 * Reads a source for a caller that must never wait: one read at a time, and only on request.
 *
 * Invariant: each value that leaves the source is returned by `poll` or passed to `discard`.
 */
export class Reader {
  /** What the source threw. It comes after the values that were read before it. */
  failure: CaughtError | undefined;
  /** How the caller reports a value that `poll` has returned, if it cannot use it. */
  readonly reportDrop: ReportDrop | undefined;
  readonly #source: AnySource;
  readonly #async: boolean;
  readonly #onReadEnd: () => void;
  readonly #discard: ReportDrop | undefined;
  readonly #buffered = new Chain<unknown>();
  #iterator: SourceIterator | undefined;
  #state: 'idle' | 'reading' | 'ended' = 'idle';

  /**
   * @param onReadEnd Called when an async read has ended, with a value or without.
   * @param discard Receives each value that was read and, because of `stop`, never polled.
   */
  constructor(source: Source<unknown>, onReadEnd: () => void, discard: ReportDrop | undefined) {
    this.#source = source as AnySource;
    this.#async = isAsync(this.#source);
    this.#onReadEnd = onReadEnd;
    this.#discard = this.reportDrop = discard;
    try {
      this.#iterator = open(this.#source);
    } catch (error) {
      this.#fail(error);
    }
  }

  /** Returns the next value. If there is none yet, it starts a read and returns `NOTHING`. */
  poll(): unknown {
    return this.#buffered.first ? this.#buffered.shift() : this.#read();
  }

  /** Starts an async read, unless `count` values are already buffered. */
  readAhead(count: number): void {
    // A queue is not read ahead, because another consumer could handle the item sooner.
    if (this.#async && this.#buffered.size < count && !this.#source.tryTake) this.#read();
  }

  /** Starts the first read of an async source. */
  prefetch(): void {
    this.readAhead(1);
  }

  /** Whether `poll` can return a value without a new read. */
  hasValue(): boolean {
    return this.#buffered.size > 0;
  }

  /** Whether there will never be another value. */
  finished(): boolean {
    return this.#state === 'ended' && this.#buffered.size === 0;
  }

  /** Closes the source. Returns a promise if the source was still open. */
  stop(): Promise<unknown> | undefined {
    const state = this.#state;
    this.#state = 'ended';
    while (this.#buffered.first) {
      const value = this.#buffered.shift();
      this.#discard?.(value);
    }
    if (state === 'ended') return undefined;
    const closed = (async () => {
      // A sync generator that has caused this stop cannot be closed while it is still running.
      if (state === 'reading' && !this.#async) await undefined;
      await this.#iterator?.return?.();
    })();
    // An async generator closes only after its pending read, which may never end.
    return state === 'reading' ? Promise.race([closed, new Promise<void>(nextTurn)]) : closed;
  }

  #read(): unknown {
    if (this.#state !== 'idle') return NOTHING;
    this.#state = 'reading';
    try {
      const step = this.#iterator?.next();
      if (!this.#async) return this.#valueOf(step as IteratorResult<unknown>);
      this.#await(step as Promise<IteratorResult<unknown>>);
    } catch (error) {
      this.#fail(error);
    }
    return NOTHING;
  }

  async #await(step: Promise<IteratorResult<unknown>>): Promise<void> {
    try {
      const value = this.#valueOf(await step);
      if (value !== NOTHING) this.#buffered.add(value);
    } catch (error) {
      this.#fail(error);
    }
    this.#onReadEnd();
  }

  #valueOf({ done, value }: IteratorResult<unknown>): unknown {
    if (this.#state !== 'ended') this.#state = done ? 'ended' : 'idle';
    else if (!done) this.#discard?.(value);
    return this.#state === 'ended' ? NOTHING : value;
  }

  #fail(error: unknown): void {
    if (this.#state !== 'ended') this.failure = { error };
    this.#state = 'ended';
  }
}
