export { type Fault, TaskFileError } from './faults.js';
export { type LoadOptions, loadTasks, parseTasks } from './load.js';
export { runTasks, type StageHandlers } from './run.js';
export type { Task, TaskQueues } from './task.js';
