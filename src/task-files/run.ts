import { check, checkCount, checkFunction, checkOptions, show } from '../common/check.js';
import { QueueError } from '../common/errors.js';
import { BlockingQueue } from '../queues/blocking-queue.js';
import { TaskQueue } from '../queues/task-queue.js';
import type { Context } from '../types/context.js';
import { OrderHeap, STAGES, type Task, type TaskQueues, type TaskStage } from './task.js';

/** A handler for each stage. Its `context.push` and `context.submit` add work to that stage. */
export type StageHandlers = Record<TaskStage, (task: Task, context: Context<Task>) => unknown>;

/** The most failures that an `AggregateError`'s message lists. */
const MAX_LISTED_FAILURES = 10;

/**
 * Runs all the tasks of `pre`, then of `middle`, then of `post`, and closes the queue of each stage
 * that succeeds. Tasks start lowest `order` first, up to `workers` at once (default: 1).
 *
 * When a task fails, the rest of its stage still runs, and the later stages stay in their queues.
 * The call then rejects with an `AggregateError`. Each of its `errors` has the task as `item`, and
 * the handler's error as `cause`.
 *
 * @example
 * ```ts
 * const print = (task: Task) => console.log(task.name);
 * const queues = await loadTasks('tasks.ini');
 * await runTasks(queues, { pre: print, middle: print, post: print }, { workers: 4 });
 * ```
 */
export async function runTasks(
  queues: TaskQueues,
  handlers: StageHandlers,
  options: { workers?: number | undefined } = {},
): Promise<void> {
  checkOptions(options, ['workers']);
  const { workers = 1 } = options;
  checkCount('workers', workers, 1);
  for (const stage of STAGES) {
    const queue = queues?.[stage];
    const wanted = 'a BlockingQueue, from parseTasks or an awaited loadTasks';
    check(queue instanceof BlockingQueue, `queues.${stage}`, queue, wanted);
    checkFunction(`handlers.${stage}`, handlers?.[stage]);
  }

  for (const stage of STAGES) {
    const source = queues[stage];
    const failures: QueueError[] = [];
    const runner = new TaskQueue<OrderHeap, [Task]>(handlers[stage].bind(handlers), {
      container: new OrderHeap(),
      workers,
      onError: (cause, task) => failures.push(taskFailure(task, cause)),
    });
    // A handler may push to `source`, so the stage ends only when an idle runner finds it empty.
    while (moveTasks(source, runner) > 0) await runner.idle();
    if (failures.length > 0) throw stageFailure(stage, failures);
    // A task pushed from here on would never run, so its push must fail.
    source.close();
    void runner.close();
  }
}

function moveTasks(source: BlockingQueue<Task>, runner: TaskQueue<OrderHeap, [Task]>): number {
  for (let task = source.tryTake(); task; task = source.tryTake()) runner.tryPush(task);
  return runner.size;
}

function taskFailure(task: Task, cause: unknown): QueueError {
  const reason = cause instanceof Error ? cause.message : show(cause);
  return new QueueError(`The task ${show(task.name)} failed: ${reason}`, task, { cause });
}

function stageFailure(stage: TaskStage, failures: QueueError[]): AggregateError {
  const lines = failures.slice(0, MAX_LISTED_FAILURES).map(({ message }) => message);
  if (failures.length > lines.length) lines.push(`And ${failures.length - lines.length} more.`);
  return new AggregateError(failures, [`The stage ${stage} failed.`, ...lines].join('\n  '));
}
