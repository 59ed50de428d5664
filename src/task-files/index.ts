export { type Fault, type Logger, TaskFileError } from './diagnostics.js';
export { type LoadOptions, loadTasks, parseTasks, type TaskFormat } from './load.js';
export { runTasks, type StageHandlers } from './run.js';
export type { Task, TaskQueues, TaskStage } from './task.js';
