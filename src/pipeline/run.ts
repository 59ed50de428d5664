import { nextTurn, TimeSlice } from '../common/event-loop.js';
import { guard, reporter } from '../common/failures.js';
import { onAbort, reasonOf } from '../common/signal.js';
import { Waiter } from '../common/waiter.js';
import type { Source } from '../sources/open.js';
import { type CaughtError, NOTHING, Reader } from '../sources/reader.js';
import type { Inlet, Outlet, StageFactory, StageHost } from './stage.js';
import { TakeStage } from './take.js';
import type { PipelineOptions } from './types.js';

/** A source that is read without an iterator: a merge, or a branch of a tee. */
export abstract class Junction {
  abstract open(wake: () => void, drop: (item: unknown) => void): Outlet;
}

/** Everything that a run is made from. A reusable stage has no source. */
export interface Plan extends PipelineOptions<unknown> {
  readonly source: Source<unknown> | Junction | undefined;
  readonly stages: readonly StageFactory[];
}

/** Where the items of the last stage go. */
export type Sink = Pick<Inlet, 'hasRoom' | 'put'>;

/**
 * One run of a pipeline: it moves items from each station to the next, and ends them all.
 *
 * Items move in `#sweep` and nowhere else, one step each, so a run uses no stack. Stations are
 * stopped only between moves, never from inside their own handler or source.
 */
export class PipelineRun implements StageHost {
  readonly failFast: boolean;
  /** `#outlets[i]` feeds `#inlets[i]`. The first outlet is the source, the last inlet the sink. */
  readonly #outlets: Outlet[];
  readonly #inlets: Inlet[];
  /** How many more items each inlet needs. Absent if no `take` sets a limit. */
  readonly #needs: number[] | undefined;
  readonly #outcome = new Waiter<void>();
  readonly #slice = new TimeSlice();
  readonly #closing: Promise<unknown>[] = [];
  readonly #stopWatching: (() => void) | undefined;
  /** The outlets before this one have been stopped. */
  #first = 0;
  #state: 'resting' | 'moving' | 'yielding' | 'over' = 'resting';
  /** Whether another sweep might move something. */
  #changed = false;
  #waking = false;
  #ending = false;
  #failure: CaughtError | undefined;
  /** A failure that follows the items still on their way. A `take` that is satisfied cancels it. */
  #following: CaughtError | undefined;
  #closeFailure: CaughtError | undefined;

  /** Nothing is read until the first `wake`. */
  constructor({ source = [], stages, signal, failFast = true, onDrop }: Plan, sink: Sink) {
    this.failFast = failFast;
    const running = stages.map((build) => build(this));
    const drop = (item: unknown): void => guard(onDrop, item, undefined, reporter());
    const end = (): void => (this.#following ? this.fail(this.#following.error) : this.cancel());
    const wake = (): void => this.wake();
    const first =
      source instanceof Junction ? source.open(wake, drop) : new Reader(source, wake, drop);
    this.#outlets = [first, ...running];
    // Not `...sink`: V8 gives each such copy a new shape, which made an item a fifth dearer.
    this.#inlets = [...running, { hasRoom: sink.hasRoom, put: sink.put, satisfied: false, end }];
    if (running.some((station) => station instanceof TakeStage)) this.#needs = [];
    this.#stopWatching = signal && onAbort(signal, () => this.fail(reasonOf(signal)));
    if (signal?.aborted) this.fail(reasonOf(signal));
    // `take(0)` wants nothing from the start.
    for (const [at, { satisfied }] of running.entries()) if (satisfied) this.#stopUpTo(at);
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
    this.#changed = true;
    if (this.#state !== 'resting') return;
    this.#state = 'moving';
    while (this.#changed && !this.#ending) {
      if (this.#slice.spent()) return this.#yield();
      this.#changed = false;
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
    const needs = this.#needs;
    if (needs) this.#countNeeds(needs);
    for (let at = this.#first; at < this.#inlets.length && !this.#ending; at++) {
      const from = this.#outlets[at] as Outlet;
      const to = this.#inlets[at] as Inlet;
      const needed = needs?.[at] ?? Infinity;
      const room = needed > 0 && to.hasRoom() && !to.satisfied;
      const item = room ? from.poll() : NOTHING;
      if (this.#ending) return;
      if (item !== NOTHING) {
        this.#changed = true;
        to.put(item);
      }
      if (to.satisfied) {
        this.#following = undefined;
        this.#stopUpTo(at, this.#outlets[at + 1]?.failure);
      } else if (item === NOTHING) {
        if (at === this.#first && from.finished()) {
          if (room || !from.failure) this.#passEnd(at, from.failure);
        } else if (!room && from.readAhead && to.spare) {
          from.readAhead(Math.min(to.spare(), needed));
        }
      }
    }
  }

  /** Works back from the sink, so that a `take` has no more read or handled than it needs. */
  #countNeeds(needs: number[]): void {
    let count = Infinity;
    for (let at = this.#inlets.length - 1; at >= this.#first; at--) {
      if (count > 0) count = this.#inlets[at]?.needs?.(count) ?? Infinity;
      needs[at] = count;
    }
  }

  /** The outlet at `at` has given its last item. */
  #passEnd(at: number, failure: CaughtError | undefined): void {
    this.#following = failure ?? this.#following;
    this.#stopUpTo(at, failure);
    if (!failure || !this.failFast) return this.#inlets[at]?.end();
    // A source's failure may have been read ahead of items that are ready to move on.
    Promise.resolve().then(() => this.#following && this.fail(failure.error));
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
  #stopUpTo(last: number, cause = this.#failure): void {
    while (this.#first <= last) {
      const closing = this.#outlets[this.#first++]?.stop(cause?.error);
      if (closing) this.#closing.push(closing.catch((error) => (this.#closeFailure ??= { error })));
    }
  }

  async #shutDown(): Promise<void> {
    this.#state = 'over';
    this.#stopWatching?.();
    this.#stopUpTo(this.#outlets.length - 1);
    await Promise.all(this.#closing);
    // As in a `for` loop, a failure to close counts only if nothing else has failed.
    const failure = this.#failure ?? this.#closeFailure;
    if (failure) this.#outcome.reject(failure.error);
    else this.#outcome.resolve();
  }
}
