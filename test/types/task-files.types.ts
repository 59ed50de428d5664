import { type BlockingQueue, type QueueError, withRetry, withTimeout } from 'typed-task-queue';
import {
  loadTasks,
  parseTasks,
  runTasks,
  type Task,
  type TaskFileError,
} from 'typed-task-queue/task-files';
import { expectTypeOf } from 'vitest';

const queues = await loadTasks(new URL('file:///tasks.ini'), { format: 'ini', logger: console });
expectTypeOf(queues.pre).toEqualTypeOf<BlockingQueue<Task>>();
expectTypeOf(parseTasks(new Uint8Array())).toEqualTypeOf(queues);
expectTypeOf<Task['type']>().toEqualTypeOf<'pre' | 'middle' | 'post'>();
expectTypeOf<Task['attributes']>().toEqualTypeOf<Record<string, string>>();
expectTypeOf<TaskFileError>().toExtend<QueueError>();
expectTypeOf<TaskFileError['faults'][number]['line']>().toEqualTypeOf<number | undefined>();

const handler = (task: Task) => task.name;
await runTasks(queues, {
  pre(task, { signal }) {
    expectTypeOf(task).toEqualTypeOf<Task>();
    expectTypeOf(signal).toEqualTypeOf<AbortSignal>();
  },
  middle: withRetry((task) => expectTypeOf(task).toEqualTypeOf<Task>(), { attempts: 3 }),
  post: withTimeout(handler, 1000),
});

// @ts-expect-error There is no such format.
parseTasks('', { format: 'yaml' });
// @ts-expect-error A stage has no handler.
runTasks(queues, { pre: handler, middle: handler });
// @ts-expect-error There is no such stage.
runTasks(queues, { pre: handler, middle: handler, post: handler, last: handler });
// @ts-expect-error The load was not awaited.
runTasks(loadTasks('tasks.ini'), { pre: handler, middle: handler, post: handler });
// @ts-expect-error This is not a whole task.
queues.pre.push({ name: 'a' });
