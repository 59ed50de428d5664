/**
 * The parts of a running pipeline. They never call each other: a `PipelineRun` asks each one whether it has
 * an item, and the next whether it has room. That is all there is to back-pressure.
 *
 * A library's stage may come from another release of this package, so a member that is added here
 * must be optional.
 */
import type { CaughtError } from '../sources/reader.js';

/** The side that items come out of. */
export interface Outlet {
  /** Takes the next item, or gives `NOTHING`. It is asked only when there is room for one. */
  poll(): unknown;
  /** Gets up to `count` items ready, if that takes time. The next stage is busy, but not full. */
  readAhead?(count: number): void;
  /** Whether there will never be another item. */
  finished(): boolean;
  /** What comes after its last item, if it has failed. */
  readonly failure?: CaughtError | undefined;
  /** Gives up what it holds, and fails no more. It returns a promise if it has something to close. */
  stop(reason: unknown): Promise<unknown> | undefined;
}

/** The side that items go into. */
export interface Inlet {
  hasRoom(): boolean;
  /** How many items may be read for it while it has no room. */
  spare?(): number;
  /** The most items that it still needs in order to give `count`. Absent if that cannot be known. */
  needs?(count: number): number;
  put(item: unknown): void;
  /** No more items will be put. */
  end(): void;
  /** Whether it wants no more items, so that everything before it can stop. */
  readonly satisfied: boolean;
}

/** One stage of one run. */
export interface RunningStage extends Inlet, Outlet {}

/** What a station needs from its run. */
export interface StageHost {
  /** With `false`, a station passes a failure on in its place, and does not call `fail`. */
  readonly failFast?: boolean;
  /** Some answer may have changed. Call it last, since it can come straight back. */
  wake(): void;
  /** Like `wake`, after the promise reactions that are already due. */
  wakeSoon(): void;
  /** Ends the run with this error. */
  fail(error: unknown): void;
}

/** A stage before it runs. */
export type StageFactory = (host: StageHost) => RunningStage;
