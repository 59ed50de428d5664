import { type CaughtError, NOTHING, type ReportDrop } from '../sources/reader.js';
import type { SourceFactory, SourceOutlet } from './plan.js';

/** Several sources read as one. */
export class Merge implements SourceFactory {
  readonly #sources: SourceFactory[];

  constructor(sources: SourceFactory[]) {
    this.#sources = sources;
  }

  open(wake: () => void, reportDrop: ReportDrop | undefined): SourceOutlet {
    return new MergeOutlet(this.#sources, wake, reportDrop);
  }
}

/**
 * How many microtasks a source has to answer in its turn. Even an async source with a backlog needs
 * a few, and a pipeline over a stream needs more. Without the wait, a source that answers sooner
 * would take every turn. A source that needs I/O or a timer misses its turn.
 */
const TURN_MICROTASKS = 32;

/**
 * Polls the sources round-robin, so that none starves. When one fails, the merge outputs the items
 * that the others have already produced, and then fails.
 */
class MergeOutlet implements SourceOutlet {
  reportDrop: ReportDrop | undefined;
  /** The sources that have not ended, and the one that failed. */
  readonly #sources: SourceOutlet[];
  /** The sources that have missed a turn. They are not waited for until they have answered. */
  readonly #quiet = new Set<SourceOutlet>();
  readonly #wake: () => void;
  /** Set while the other sources wait for the one whose turn it is. Each wait is a new object. */
  #wait: { readonly source: SourceOutlet } | undefined;
  /** The failure of a source that has ended. Once it is set, no new read starts. */
  #failure: CaughtError | undefined;
  #nextIndex = 0;

  constructor(factories: SourceFactory[], wake: () => void, reportDrop: ReportDrop | undefined) {
    this.#wake = wake;
    this.#sources = factories.map((factory) => {
      const source = factory.open(() => this.#answered(source), reportDrop);
      return source;
    });
  }

  /** Includes a failure that `poll` has not reached yet, so that `flatMap` can fail fast. */
  get failure(): CaughtError | undefined {
    return this.#failure ?? this.#sources.find((source) => source.failure)?.failure;
  }

  poll(): unknown {
    const sources = this.#sources;
    for (let remaining = sources.length; remaining > 0 && !this.#failure; remaining--) {
      this.#nextIndex %= sources.length;
      const source = sources[this.#nextIndex] as SourceOutlet;
      const item = this.#pollFrom(source);
      if (item === NOTHING && source.finished()) {
        this.#failure = source.failure;
        // A failed source stays in the list: if it is a merge, `stop` must close its other sources.
        if (!this.#failure) sources.splice(this.#nextIndex, 1);
      } else if (item === NOTHING && sources.length > 1 && !this.#quiet.has(source)) {
        if (this.#wait?.source !== source) this.#waitFor(source);
        break;
      } else {
        this.#nextIndex++;
      }
      if (item !== NOTHING) return item;
    }
    const ready = this.#failure && sources.find((source) => source.hasValue());
    return ready ? this.#pollFrom(ready) : NOTHING;
  }

  prefetch(): void {
    for (const source of this.#sources) source.prefetch();
  }

  hasValue(): boolean {
    return this.#sources.some((source) => source.hasValue());
  }

  finished(): boolean {
    return this.#failure ? !this.hasValue() : this.#sources.length === 0;
  }

  async stop(reason: unknown): Promise<void> {
    this.#wait = undefined;
    const results = await Promise.allSettled(this.#sources.map((source) => source.stop(reason)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  #answered(source: SourceOutlet): void {
    this.#quiet.delete(source);
    if (this.#wait?.source === source) this.#wait = undefined;
    this.#wake();
  }

  async #waitFor(source: SourceOutlet): Promise<void> {
    const wait = { source };
    this.#wait = wait;
    for (let count = 0; count < TURN_MICROTASKS; count++) {
      await undefined;
      if (this.#wait !== wait) return;
    }
    this.#wait = undefined;
    this.#quiet.add(source);
    this.#wake();
  }

  #pollFrom(source: SourceOutlet): unknown {
    const item = source.poll();
    this.reportDrop = source.reportDrop;
    return item;
  }
}
