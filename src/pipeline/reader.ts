import { check } from '../common/check.js';
import { nextTurn } from '../dispatch/time-slice.js';
import { type Host, NOTHING, type Outlet } from './station.js';

type Owner = Pick<Host, 'wake' | 'fail'>;
type Step = IteratorResult<unknown, unknown>;

/** The members by which the kinds of source are told apart. */
type AnySource = Partial<
  Iterable<unknown> &
    AsyncIterable<unknown> &
    Pick<ReadableStream, 'getReader'> & { pipe: unknown; destroy(): void }
>;

export function checkSource(name: string, value: unknown): void {
  const source = value as AnySource | undefined;
  const open = source?.getReader ?? source?.[Symbol.asyncIterator] ?? source?.[Symbol.iterator];
  const hint = value instanceof Promise ? ' (await the promise first)' : '';
  check(typeof open === 'function', name, value, `iterable, async iterable or a stream${hint}`);
}

/** A Web stream's own iterator cannot cancel while a read is pending, and Safari has none. */
function iterateWebStream(reader: ReadableStreamDefaultReader): AsyncIterator<unknown> {
  return {
    async next() {
      let step: Step | undefined;
      try {
        step = (await reader.read()) as Step;
        return step;
      } finally {
        if (!step || step.done) reader.releaseLock();
      }
    },
    async return() {
      await reader.cancel().finally(() => reader.releaseLock());
      return { done: true, value: undefined };
    },
  };
}

/** Reads a source one item at a time, and only when it is asked for one. */
export class Reader implements Outlet {
  readonly #source: AnySource;
  readonly #host: Owner;
  readonly #async: boolean;
  #iterator: Iterator<unknown> | AsyncIterator<unknown> | undefined;
  #state: 'idle' | 'reading' | 'over' = 'idle';
  #item: unknown = NOTHING;

  /** @param source A value that has passed `checkSource`. */
  constructor(source: unknown, host: Owner) {
    this.#source = source as AnySource;
    this.#host = host;
    this.#async = !!(this.#source.getReader ?? this.#source[Symbol.asyncIterator]);
  }

  poll(): unknown {
    this.readAhead();
    const item = this.#item;
    this.#item = NOTHING;
    return item;
  }

  /** Starts to read the next item, unless it is already here or on its way. */
  readAhead(): void {
    if (this.#state !== 'idle' || this.#item !== NOTHING) return;
    this.#state = 'reading';
    try {
      const step = this.#open().next();
      if (this.#async) Promise.resolve(step).then(this.#arrive, this.#fail);
      else this.#accept(step as Step);
    } catch (error) {
      this.#fail(error);
    }
  }

  finished(): boolean {
    return this.#state === 'over';
  }

  stop(): Promise<unknown> | undefined {
    const state = this.#state;
    this.#state = 'over';
    this.#item = NOTHING;
    if (state === 'over') return undefined;
    const closing = this.#close(state === 'reading');
    // A generator closes only after its pending read, and a quiet source may never answer that.
    return state === 'reading' ? Promise.race([closing, new Promise<void>(nextTurn)]) : closing;
  }

  #open(): Iterator<unknown> | AsyncIterator<unknown> {
    const source = this.#source as Required<AnySource>;
    if (this.#iterator) return this.#iterator;
    if (!this.#async) this.#iterator = source[Symbol.iterator]();
    else if (this.#source.getReader) this.#iterator = iterateWebStream(source.getReader());
    else this.#iterator = source[Symbol.asyncIterator]();
    return this.#iterator;
  }

  async #close(reading: boolean): Promise<void> {
    // A Node stream's iterator is a generator, which cleans up only from between two items.
    if (this.#source.pipe && (reading || !this.#iterator)) this.#source.destroy?.();
    await this.#open().return?.();
  }

  #accept(step: Step): void {
    const { done, value } = step;
    this.#state = done ? 'over' : 'idle';
    if (!done) this.#item = value;
  }

  readonly #arrive = (step: Step): void => {
    if (this.#state === 'over') return;
    try {
      this.#accept(step);
    } catch (error) {
      return this.#fail(error);
    }
    this.#host.wake();
  };

  readonly #fail = (error: unknown): void => {
    if (this.#state === 'over') return;
    this.#state = 'over';
    this.#host.fail(error);
  };
}
