import { isError } from '../common/error-parts.js';
import { QueueError } from '../common/errors.js';

/**
 * A thread exited unexpectedly. The message that it was running fails with this error. `cause` is
 * the reason for the exit, if it is known.
 *
 * @example
 * ```ts
 * import { WorkerExitError } from 'typed-task-queue/threads';
 *
 * function onError(error: unknown): void {
 *   if (error instanceof WorkerExitError) console.error(error.exitCode, error.cause);
 * }
 * ```
 */
export class WorkerExitError extends QueueError {
  override readonly name = 'WorkerExitError';
  override readonly code = 'ERR_QUEUE_WORKER_EXIT';
  /** The thread's exit code. Web Workers have none. */
  exitCode: number | undefined;
}

/** How a thread ended. */
export interface Exit {
  cause: unknown;
  exitCode: number | undefined;
}

export function exitError(
  { cause, exitCode }: Exit,
  when: string,
  item?: unknown,
): WorkerExitError {
  const code = exitCode === undefined ? '' : ` with code ${exitCode}`;
  const why = isError(cause) ? `: ${cause.message}` : '.';
  const error = new WorkerExitError(`A thread exited${code} ${when}${why}`, item, { cause });
  error.exitCode = exitCode;
  return error;
}
