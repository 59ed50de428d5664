export { WorkerExitError } from './exit-error.js';
export type { Codec } from './shared/codec.js';
export { type SharedOptions, SharedQueue } from './shared/shared-queue.js';
// Helper types. A library that wraps this one needs their names to emit its declarations.
export type { ThreadResults } from './thread-queue.js';
export { ThreadQueue } from './thread-queue.js';
export type {
  DataIn,
  DiscriminantIn,
  HandlersIn,
  MessageFor,
  PriorityRule,
  ThreadOptions,
  ThreadPushOptions,
  UrlLike,
  WithData,
  WorkerFile,
  WorkerSource,
} from './types.js';
