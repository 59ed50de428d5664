/** Chooses how a source is read. `pipeline`, `merge` and `flatMap` all get their sources here. */
import { attach } from '../sources/attach.js';
import type { Source } from '../sources/open.js';
import { Reader } from '../sources/reader.js';
import { Merge } from './merge.js';
import { NestedPipeline } from './nested.js';
import { isRunnable, PLAN, type Plan, PlanOwner, type SourceFactory } from './plan.js';
import { isLeasingQueue, QueueSource } from './queue-source.js';

export function sourceFactory(source: Source<unknown>): SourceFactory {
  if (source instanceof PlanOwner && isRunnable(source[PLAN])) {
    return bareSourceOf(source[PLAN]) ?? new NestedPipeline(source[PLAN]);
  }
  if (isLeasingQueue(source)) return new QueueSource(source);
  const attached = attach(source);
  return { open: (wake, reportDrop) => new Reader(attached, wake, reportDrop) };
}

/**
 * The merge or queue of a pipeline that adds nothing to it. Reading that directly keeps each lease
 * open until the outer pipeline uses the item, so that an unused item can return to its queue.
 */
function bareSourceOf({ source, stages, signal, onDrop }: Plan): SourceFactory | undefined {
  if (stages.length > 0 || signal || onDrop) return undefined;
  return source instanceof Merge || source instanceof QueueSource ? source : undefined;
}
