import { onAbort, Waiter } from '../common/waiter.js';
import { nextTurn, TimeSlice } from '../dispatch/time-slice.js';
import { Reader } from './reader.js';
import { type Blueprint, type Host, type Inlet, NOTHING, type Outlet } from './station.js';

/** Everything that a run is made from. */
export interface Plan {
  readonly source: unknown;
  readonly stages: readonly Blueprint[];
  readonly signal: AbortSignal | undefined;
}

/** Where the items of the last stage go. */
export type Sink = Pick<Inlet, 'hasRoom' | 'put'>;

/**
 * One run of a pipeline: it moves items from each station to the next, and ends them all.
 *
 * Items move in `#sweep` and nowhere else, one step each, so a run uses no stack. Stations are
 * stopped only between moves, never from inside their own handler or source.
 */
export class Run implements Host {
  /** `#outlets[i]` feeds `#inlets[i]`. The first outlet is the source, the last inlet the sink. */
  readonly #outlets: Outlet[];
  readonly #inlets: Inlet[];
  readonly #outcome = new Waiter<void>();
  readonly #slice = new TimeSlice();
  readonly #closing: Promise<unknown>[] = [];
  readonly #stopWatching: (() => void) | undefined;
  /** The outlets before this one have been stopped. */
  #first = 0;
  #state: 'resting' | 'moving' | 'yielding' | 'over' = 'resting';
  /** Whether another sweep might move something. */
  #stirred = false;
  #waking = false;
  #ending = false;
  #failure: { error: unknown } | undefined;

  /** Nothing is read until the first `wake`. */
  constructor({ source, stages, signal }: Plan, sink: Sink) {
    const stations = stages.map((build) => build(this));
    this.#outlets = [new Reader(source, this), ...stations];
    this.#inlets = [...stations, { ...sink, satisfied: false, end: () => this.cancel() }];
    this.#stopWatching = signal && onAbort(signal, () => this.fail(signal.reason));
    if (signal?.aborted) this.fail(signal.reason);
    // `take(0)` wants nothing from the start.
    for (const [at, { satisfied }] of stations.entries()) if (satisfied) this.#stopUpTo(at);
  }

  /** Settles once every stage is stopped and the source is closed. */
  get outcome(): Promise<void> {
    return this.#outcome.promise;
  }

  /** Whether it has failed, finished or been cancelled. */
  get ending(): boolean {
    return this.#ending;
  }

  wake(): void {
    this.#stirred = true;
    if (this.#state !== 'resting') return;
    this.#state = 'moving';
    while (this.#stirred && !this.#ending) {
      if (this.#slice.spent()) return this.#yield();
      this.#stirred = false;
      this.#sweep();
    }
    this.#state = 'resting';
    if (this.#ending) this.#shutDown();
  }

  /** Handlers often finish together. One wake for them all saved a fifth of a quick item's cost. */
  wakeSoon(): void {
    if (this.#waking) return;
    this.#waking = true;
    Promise.resolve().then(() => {
      this.#waking = false;
      this.wake();
    });
  }

  fail(error: unknown): void {
    if (!this.#ending) this.#failure = { error };
    this.cancel();
  }

  /** Ends the run without an error. */
  cancel(): void {
    if (this.#ending) return;
    this.#ending = true;
    if (this.#state !== 'moving') this.#shutDown();
  }

  #sweep(): void {
    for (let at = this.#first; at < this.#inlets.length && !this.#ending; at++) {
      const from = this.#outlets[at] as Outlet;
      const to = this.#inlets[at] as Inlet;
      const item = to.hasRoom() ? from.poll() : NOTHING;
      if (this.#ending) return;
      if (item !== NOTHING) {
        this.#stirred = true;
        to.put(item);
        if (to.satisfied) this.#stopUpTo(at);
      } else if (at === this.#first && from.finished()) {
        this.#stopUpTo(at);
        to.end();
      }
    }
  }

  #yield(): void {
    this.#state = 'yielding';
    nextTurn(() => {
      if (this.#state === 'over') return;
      this.#state = 'resting';
      this.wake();
    });
  }

  /** Stops the source and the stations, as far as the outlet at `last`. */
  #stopUpTo(last: number): void {
    while (this.#first <= last) {
      const closing = this.#outlets[this.#first++]?.stop(this.#failure?.error);
      if (!closing) continue;
      // As in a `for` loop, a failure to close counts only if nothing else has failed.
      this.#closing.push(closing.catch((error) => (this.#failure ??= { error })));
    }
  }

  async #shutDown(): Promise<void> {
    this.#state = 'over';
    this.#stopWatching?.();
    this.#stopUpTo(this.#outlets.length - 1);
    await Promise.all(this.#closing);
    if (this.#failure) this.#outcome.reject(this.#failure.error);
    else this.#outcome.resolve();
  }
}
