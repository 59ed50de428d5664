/** The description of a pipeline, from which any number of runs can be started. */
import type { ReportDrop } from '../sources/reader.js';
import type { Outlet, StageFactory } from './stage.js';
import type { PipelineOptions } from './types.js';

/** Opens a source for one run. */
export interface SourceFactory<Opened extends Outlet = SourceOutlet> {
  /**
   * @param wake Called when the source may have a new item, or has ended.
   * @param reportDrop The `onDrop` of the pipeline that reads the source, if it has one.
   */
  open(wake: () => void, reportDrop: ReportDrop | undefined): Opened;
}

/** An open source that a merge or a `flatMap` can read beside others. */
export interface SourceOutlet extends Outlet {
  /** Starts the first read before the first `poll`, where that is safe. */
  prefetch(): void;
  /** Whether `poll` can return an item without a new read. */
  hasValue(): boolean;
}

export interface Plan extends PipelineOptions<unknown> {
  /** A reusable stage has no source. */
  readonly source: SourceFactory<Outlet> | undefined;
  readonly stages: readonly StageFactory[];
  /** Whether the output has the type of the source: no stage replaces or narrows its items. */
  readonly passesSourceItems: boolean;
}

/** A plan that has a source. */
export type RunnablePlan = Plan & { readonly source: SourceFactory<Outlet> };

/** A registered symbol, so that a stage from a CommonJS library fits a pipeline in an ES module. */
export const PLAN = Symbol.for('typed-task-queue.plan.v1');

/** The base of a pipeline, by which one that is used as a source is recognized. */
export class PlanOwner {
  readonly [PLAN]: Plan;

  constructor(plan: Plan) {
    this[PLAN] = plan;
  }
}

export function isRunnable(plan: Plan): plan is RunnablePlan {
  return plan.source !== undefined;
}
