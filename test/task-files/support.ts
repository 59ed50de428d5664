import { parseTasks, TaskFileError } from 'typed-task-queue/task-files';
import { expect } from 'vitest';

export const quiet = { logger: { warn() {} } };

/** The waiting tasks of every stage, in the order that they would run. */
export function listed({ pre, middle, post }) {
  return [pre, middle, post].flatMap((queue) => queue.accessQueue((view) => [...view]));
}

export function tasksOf(source, options = quiet) {
  return listed(parseTasks(source, options));
}

/** The faults of content that must be refused, each as `line: text`. */
export function faultsOf(source, options = quiet) {
  try {
    parseTasks(source, options);
  } catch (error) {
    expect(error).toBeInstanceOf(TaskFileError);
    return error.faults.map(({ line, text }) => `${line ?? 'file'}: ${text}`);
  }
  expect.unreachable('The content was accepted.');
}

export function task(fields) {
  return { name: 'a', type: 'pre', order: 0, input: '', output: '', attributes: {}, ...fields };
}
