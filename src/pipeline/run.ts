import { nextTurn, TimeSlice } from '../common/event-loop.js';
import { guard, reporter } from '../common/failures.js';
import { onAbort, reasonOf } from '../common/signal.js';
import { Waiter } from '../common/waiter.js';
import { type CaughtError, NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunnablePlan } from './plan.js';
import type { Inlet, Outlet, StageHost } from './stage.js';

/** Where the items of the last stage go. */
export type Sink = Pick<Inlet, 'hasRoom' | 'put'>;

/**
 * One run of a pipeline. It moves items from each stage to the next, and stops all stages at the end.
 *
 * Items move only in `#moveItems`, one stage at a time, so the call stack does not grow with the
 * number of stages or items. Stages are stopped only between moves, never from inside a call that
 * a move makes to a handler or source.
 */
export class PipelineRun implements StageHost {
  readonly failFast: boolean;
  /** `#outlets[i]` feeds `#inlets[i]`. The first outlet is the source, and the last inlet the sink. */
  readonly #outlets: Outlet[];
  readonly #inlets: Inlet[];
  /** How many more items each inlet needs. Absent if no stage can end early. */
  readonly #needs: number[] | undefined;
  readonly #outcome = new Waiter<void>();
  readonly #slice = new TimeSlice();
  readonly #closing: Promise<unknown>[] = [];
  readonly #removeAbortListener: (() => void) | undefined;
  /** The outlets before this index have been stopped. */
  #firstActive = 0;
  #state: 'idle' | 'moving' | 'yielding' | 'stopped' = 'idle';
  /** Whether another pass over the stages might move an item. */
  #changed = false;
  #wakeScheduled = false;
  #ending = false;
  #failure: CaughtError | undefined;
  /**
   * A failure that takes effect after the items before it. A later `take` that completes clears it.
   */
  #pendingFailure: CaughtError | undefined;
  #closeFailure: CaughtError | undefined;

  /** Nothing is read until the first `wake`. */
  constructor({ source, stages, signal, failFast = true, onDrop }: RunnablePlan, sink: Sink) {
    this.failFast = failFast;
    const running = stages.map((create) => create(this));
    const reportDrop: ReportDrop | undefined =
      onDrop && ((item) => guard(onDrop, item, undefined, reporter()));
    const end = (): void =>
      this.#pendingFailure ? this.fail(this.#pendingFailure.error) : this.cancel();
    this.#outlets = [source.open(() => this.wake(), reportDrop), ...running];
    // Not `...sink`: V8 gives each such copy a new hidden class, which cost 20% more for each item.
    this.#inlets = [...running, { hasRoom: sink.hasRoom, put: sink.put, satisfied: false, end }];
    if (running.some((stage) => stage.endsEarly)) this.#needs = [];
    this.#removeAbortListener = signal && onAbort(signal, () => this.fail(reasonOf(signal)));
    if (signal?.aborted) this.fail(reasonOf(signal));
    // `take(0)` is satisfied from the start, and so is `until` with a signal that has aborted.
    for (const [index, { satisfied }] of running.entries()) if (satisfied) this.#stopUpTo(index);
  }

  /** Settles once every stage is stopped and the source is closed. */
  get outcome(): Promise<void> {
    return this.#outcome.promise;
  }

  /** Whether the run has failed, finished or been cancelled. */
  get ending(): boolean {
    return this.#ending;
  }

  wake(): void {
    this.#changed = true;
    if (this.#state !== 'idle') return;
    this.#state = 'moving';
    while (this.#changed && !this.#ending) {
      if (this.#slice.spent()) return this.#yield();
      this.#changed = false;
      this.#moveItems();
    }
    this.#state = 'idle';
    if (this.#ending) this.#shutDown();
  }

  /** Handlers often finish together. Waking once for all of them saved 20% of a fast item's cost. */
  wakeSoon(): void {
    if (this.#wakeScheduled) return;
    this.#wakeScheduled = true;
    Promise.resolve().then(() => {
      this.#wakeScheduled = false;
      this.wake();
    });
  }

  recount(): void {
    if (this.#needs) this.#countNeeds(this.#needs);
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

  /** One pass from the source to the sink, which moves at most one item out of each outlet. */
  #moveItems(): void {
    const needs = this.#needs;
    if (needs) this.#countNeeds(needs);
    for (let index = this.#firstActive; index < this.#inlets.length && !this.#ending; index++) {
      const from = this.#outlets[index] as Outlet;
      const to = this.#inlets[index] as Inlet;
      const needed = needs?.[index] ?? Infinity;
      const hasRoom = needed > 0 && to.hasRoom() && !to.satisfied;
      const item = hasRoom ? from.poll() : NOTHING;
      if (this.#ending) {
        // The source's own code has stopped the run.
        if (item !== NOTHING) from.reportDrop?.(item);
        return;
      }
      if (item !== NOTHING) {
        this.#changed = true;
        to.put(item, from.reportDrop);
      }
      if (to.satisfied) {
        this.#pendingFailure = undefined;
        this.#stopUpTo(index, this.#outlets[index + 1]?.failure);
      } else if (item === NOTHING) {
        if (index === this.#firstActive && from.finished()) {
          if (hasRoom || !from.failure) this.#outletEnded(index, from.failure);
        } else if (!hasRoom && from.readAhead && to.spare) {
          from.readAhead(Math.min(to.spare(), needed));
        }
      }
    }
  }

  /** Counts backwards from the sink, so that no more is read or handled than a `take` needs. */
  #countNeeds(needs: number[]): void {
    let count = Infinity;
    for (let index = this.#inlets.length - 1; index >= this.#firstActive; index--) {
      if (count > 0) count = this.#inlets[index]?.needs?.(count) ?? Infinity;
      needs[index] = count;
    }
  }

  #outletEnded(index: number, failure: CaughtError | undefined): void {
    this.#pendingFailure = failure ?? this.#pendingFailure;
    this.#stopUpTo(index, failure);
    if (!failure || !this.failFast) return this.#inlets[index]?.end();
    // The failure may have been read ahead, so let the items that are ready move on first.
    Promise.resolve().then(() => this.#pendingFailure && this.fail(failure.error));
  }

  #yield(): void {
    this.#state = 'yielding';
    nextTurn(() => {
      if (this.#state === 'stopped') return;
      this.#state = 'idle';
      this.wake();
    });
  }

  /** Stops every outlet from the source up to and including the one at `last`. */
  #stopUpTo(last: number, cause = this.#failure): void {
    const outlets = this.#outlets.slice(this.#firstActive, last + 1);
    this.#firstActive += outlets.length;
    // Later stages hold older items, so this order reports dropped items oldest first.
    for (const outlet of outlets.reverse()) {
      const closing = outlet.stop(cause?.error);
      if (closing) this.#closing.push(closing.catch((error) => (this.#closeFailure ??= { error })));
    }
  }

  async #shutDown(): Promise<void> {
    this.#state = 'stopped';
    this.#removeAbortListener?.();
    this.#stopUpTo(this.#outlets.length - 1);
    await Promise.all(this.#closing);
    // As in a `for` loop, an error from closing counts only if nothing else has failed.
    const failure = this.#failure ?? this.#closeFailure;
    if (failure) this.#outcome.reject(failure.error);
    else this.#outcome.resolve();
  }
}
