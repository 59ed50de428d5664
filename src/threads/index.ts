export { WorkerExitError } from './exit-error.js';
export type { Codec } from './shared/codec.js';
export { SharedQueue } from './shared/shared-queue.js';
export { ThreadQueue } from './thread-queue.js';
