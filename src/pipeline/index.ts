export { pipeline } from './pipeline.js';
export type { Pipeline, Stage, StageContext } from './types.js';
