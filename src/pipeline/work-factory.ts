/** Checks the options of a stage that has a handler, and builds the stage from them. */
import { check, checkCount, checkFunction, checkOptions } from '../common/check.js';
import { checkRateLimit } from '../common/rate-limit.js';
import { checkStageCount, controlled } from './controlled.js';
import type { StageFactory } from './stage.js';
import type { StageHandler, StageOptions } from './types.js';
import { type Work, WorkStage } from './work.js';

export const STAGE_OPTIONS = ['workers', 'buffer', 'ordered', 'onError', 'key', 'rateLimit'];

/** What distinguishes the stages that have a handler. */
export interface WorkKind {
  handler: StageHandler<unknown, unknown>;
  passes: Work['passes'];
  tracksDrops?: boolean;
  StageClass?: typeof WorkStage;
}

export function workFactory(kind: WorkKind, options: StageOptions<unknown> = {}): StageFactory {
  const { handler, passes, tracksDrops = false, StageClass = WorkStage } = kind;
  checkFunction('handler', handler);
  checkOptions(options, STAGE_OPTIONS);
  const { workers = 1, buffer = workers, ordered = true, onError, key, rateLimit } = options;
  checkCount('workers', workers, 1);
  checkCount('buffer', buffer, 0);
  check(typeof ordered === 'boolean', 'ordered', ordered, 'true or false');
  if (onError !== undefined) checkFunction('onError', onError);
  const work = { handler, passes, tracksDrops, workers, buffer, ordered, onError };
  if (key === undefined && rateLimit === undefined) return (host) => new StageClass(work, host);
  if (key !== undefined) checkFunction('key', key);
  if (rateLimit !== undefined) {
    checkStageCount(rateLimit);
    checkRateLimit('rateLimit', rateLimit);
  }
  // The queue limits the handlers, so the stage may submit its whole buffer. A `flatMap` keeps
  // its numbers, because its `workers` also limits the open sources.
  const room = StageClass === WorkStage ? { workers: workers + buffer, buffer: 0 } : {};
  return (host) => new StageClass({ ...controlled(work, { key, rateLimit }), ...room }, host);
}
