/**
 * The parts of a running pipeline. They never call each other: a `Run` asks each one whether it has
 * an item, and the next whether it has room. That is all there is to back-pressure.
 */

/**
 * Stands for no item, since `undefined` is an item like any other. It is registered because a
 * library's stage may come from another copy of this module.
 */
export const NOTHING = Symbol.for('typed-task-queue.nothing');

/** The side that items come out of. */
export interface Outlet {
  /** Takes the next item, or gives `NOTHING`. It is asked only when there is room for one. */
  poll(): unknown;
  /** Whether there will never be another item. */
  finished(): boolean;
  /** Gives up what it holds, and fails no more. It returns a promise if it has something to close. */
  stop(reason: unknown): Promise<unknown> | undefined;
}

/** The side that items go into. */
export interface Inlet {
  hasRoom(): boolean;
  put(item: unknown): void;
  /** No more items will be put. */
  end(): void;
  /** Whether it wants no more items, so that everything before it can stop. */
  readonly satisfied: boolean;
}

/** One stage of one run. */
export interface Station extends Inlet, Outlet {}

/** What a station needs from its run. */
export interface Host {
  /** Some answer may have changed. Call it last, since it can come straight back. */
  wake(): void;
  /** Like `wake`, after the promise reactions that are already due. */
  wakeSoon(): void;
  /** Ends the run with this error. */
  fail(error: unknown): void;
}

/** A stage before it runs. */
export type Blueprint = (host: Host) => Station;
