// The helper types are exported because a library that wraps this one needs them in its declarations.
export type { Matching, PatternCheck, PatternOf } from '../patterns/types.js';
export type { Source, WebStream } from '../sources/open.js';
export { merge, pipeline } from './pipeline.js';
export type {
  Branches,
  Converts,
  ItemOf,
  NoOthers,
  Pipeline,
  PipelineOptions,
  ResultsOf,
  Stage,
  StageContext,
  StageHandler,
  StageKinds,
  StageOptions,
  WorkOptions,
} from './types.js';
