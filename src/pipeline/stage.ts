/**
 * The parts of a running pipeline. They never call each other. A `PipelineRun` asks each one for an
 * item when the next one has room, which is all that back-pressure needs.
 *
 * A library's stage may come from another release of this package. So these members keep their
 * names, and a new member must be optional.
 */
import type { CaughtError, ReportDrop } from '../sources/reader.js';

/** The side of a source or stage that items come out of. */
export interface Outlet {
  /** Removes and returns the next item, or `NOTHING`. Called only when there is room for one. */
  poll(): unknown;
  /**
   * How to report the item that `poll` last returned, if it never reaches a handler. It travels
   * with the item, so that any later stage can reach the `onDrop` that the item's source belongs to.
   * It is `undefined` for a handler's result, and when there is no `onDrop`.
   */
  readonly reportDrop?: ReportDrop | undefined;
  /** Starts to read up to `count` items. Called when the next stage is busy but not full. */
  readAhead?(count: number): void;
  /** Whether there will never be another item. */
  finished(): boolean;
  /** The error that follows the last item, if it has failed. */
  readonly failure?: CaughtError | undefined;
  /**
   * Discards its items, and reports those that reached no handler. Later errors are ignored.
   * Returns a promise if it has a source to close.
   */
  stop(reason: unknown): Promise<unknown> | undefined;
}

/** The side of a stage that items go into. */
export interface Inlet {
  hasRoom(): boolean;
  /** How many items may be read ahead for it while it has no room. */
  spare?(): number;
  /** The most items that it still needs in order to output `count`. Absent if that is unknown. */
  needs?(count: number): number;
  /** Adds an item, with the `reportDrop` of the outlet that it came from. */
  put(item: unknown, reportDrop?: ReportDrop): void;
  /** No more items will be put. */
  end(): void;
  /** Whether it needs no more items, so that everything before it can stop. */
  readonly satisfied: boolean;
  /** Whether it is meant to become satisfied. The run calls `needs` only if some stage is. */
  readonly endsEarly?: boolean;
}

/** The state of one stage in one run. */
export interface RunningStage extends Inlet, Outlet {}

/** What a stage needs from its run. */
export interface StageHost {
  /** With `false`, a stage outputs a failure after the earlier items, and does not call `fail`. */
  readonly failFast?: boolean;
  /** Asks the run to move items again. Call it last, since it can re-enter the stage. */
  wake(): void;
  /** Like `wake`, but after the promise callbacks that are already queued. */
  wakeSoon(): void;
  /** Calls `needs` again at once, so that a pass which is in progress sees a change. */
  recount?(): void;
  /** Ends the run with this error. */
  fail(error: unknown): void;
}

/** Creates a stage for one run. */
export type StageFactory = (host: StageHost) => RunningStage;
