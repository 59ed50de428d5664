/** Programs that a user might write against the installed package. */
import { samplesOf } from '../support/samples.js';

/** CommonJS has no `await` at the top level. */
function inFunction(code) {
  const imports = code.match(/^import .*$/gm).join('\n');
  return `${imports}\n(async () => {${code.replace(/^import .*$/gm, '')}})();`;
}

const example = samplesOf('README.md')[0].code;
const worker = `
  import { serve } from 'typed-task-queue/worker';
  export default serve({ number: (n: number) => n + 1 });`;
const everyEntry = (extension) => `
  import { QueueError } from 'typed-task-queue';
  import { EventBus } from 'typed-task-queue/bus';
  import { pipeline } from 'typed-task-queue/pipeline';
  import { parseTasks } from 'typed-task-queue/task-files';
  import { ThreadQueue } from 'typed-task-queue/threads';
  import type worker from './worker.${extension}';
  interface Ping { type: 'ping' }
  const bus = new EventBus<Ping>();
  bus.on('ping', ({ type }) => console.log(type));
  bus.emit({ type: 'ping' });
  console.log(await pipeline([1]).map((n) => n * 2).toArray());
  console.log(parseTasks('[{ "name": "a", "type": "pre" }]').pre.size);
  for (const inline of [false, true]) {
    const threads = new ThreadQueue<typeof worker>('./worker.${extension}', { workers: 1, inline });
    console.log((await threads.submit(2)).toFixed());
    await threads.close();
    await threads.push(1).catch((error) => console.log(error instanceof QueueError));
  }`;

const returns = `
  import { type Deque, TaskQueue } from 'typed-task-queue';
  import type { RedisQueue } from 'typed-task-queue/redis';
  import type { Resize } from './messages.cjs';
  const queue = new TaskQueue<Deque, [Resize]>({ resize: ({ width }) => width / 2 });
  export const local: Promise<number> = queue.submit({ type: 'resize', width: 1 });
  export const remote = (producer: RedisQueue<Resize>): Promise<number> =>
    producer.submit({ type: 'resize', width: 1 });`;

/** The files of an application that uses the package, as ESM and as CommonJS. */
export const sources = {
  'example.mts': example,
  'example.cts': inFunction(example),
  'worker.mts': worker,
  'worker.cts': worker,
  // ESM and CommonJS have separate declarations, and each must read the other's `Returns`.
  'messages.cts': `
    import type { Returns } from 'typed-task-queue';
    export type Resize = { type: 'resize'; width: number } & Returns<number>;`,
  'returns.mts': returns,
  'returns.cts': returns,
  'entries.mts': everyEntry('mjs'),
  'entries.cts': inFunction(everyEntry('cjs').replace(/^ +/gm, '')),
};

/** A library that wraps each entry point. Each file imports one, and lets its types be inferred. */
export const wrappers = {
  'wrap-core': `
    import { BlockingQueue, createQueue, type Deque, TaskQueue, withRetry } from 'typed-task-queue';
    export const queue = createQueue({ add: (m: { a: number }) => m.a });
    export const submit = queue.submit.bind(queue);
    export const { emplace, accessQueue, drain, pushAll } = queue;
    export const { takeMany, lease } = new BlockingQueue<string>();
    export const retrying = (...given: Parameters<typeof withRetry>) => given;
    export const make = <T,>(handle: (message: T) => void) => new TaskQueue<Deque, T>(handle);`,
  'wrap-control': `
    import { createQueue, ManualClock, withSchema } from 'typed-task-queue';
    export const { observe, settled, rateLimit } = createQueue({ add: (m: { a: number }) => m.a });
    export const { after, every } = new ManualClock();
    export const checked = (...given: Parameters<typeof withSchema>) => given;`,
  'wrap-returns': `
    import { createQueue, type Deque, type HandlerMap, type Returns, TaskQueue } from 'typed-task-queue';
    export type Resize = { type: 'resize'; width: number } & Returns<number, string>;
    export const halved = (message: Resize) => ({ ...message, width: message.width / 2 });
    export const queue = createQueue({ add: (m: { a: number } & Returns<number>) => m.a });
    export const { submit, emplace, observe } = new TaskQueue<Deque, [Resize]>({ resize: () => 1 });
    export const handlers = { resize: (m, context) => m.width + context.workerId } satisfies HandlerMap<[Resize]>;
    export const parts = (...[, context]: Parameters<typeof handlers.resize>) => [context.submit, context.progress] as const;
    export const submitting = <T,>(to: TaskQueue<Deque, [T]>, message: T) => to.submit(message);`,
  'wrap-generic': `
    import { type Context, createQueue, type Deque, type Handlers, type QueueEvent, TaskQueue } from 'typed-task-queue';
    import type { Snapshot } from 'typed-task-queue/watch';
    export const ended = <T,>(event: QueueEvent<T>) => (event.type === 'completed' ? event : undefined);
    export const value = <T,>(event: QueueEvent<T>) => (event.type === 'progress' ? event.value : undefined);
    export const shown = <T,>({ items }: Snapshot<T>) => items.map(({ progress }) => progress);
    export const followUp = <T,>({ submit }: Context<T>, message: T) => [submit, submit(message)] as const;
    export const single = <T,>(handlers: Handlers<[T]>) => (typeof handlers === 'function' ? handlers : undefined);
    export const members = <T, R>(handle: (message: T) => R) => {
      const { submit, observe, emplace } = createQueue(handle);
      return { submit, observe, emplace };
    };
    export const given = <T,>(...all: ConstructorParameters<typeof TaskQueue<Deque, T>>) => all;
    export const anyHandlers = <H,>(queue: TaskQueue<Deque, [{ type: 'a' }], 'type', H>) => queue.submit({ type: 'a' });
    export const anyContext = <X,>(handlers: Handlers<{ type: 'a' }, 'type', X>) => (typeof handlers === 'function' ? handlers : handlers.a);
    export const anySent = <S extends { type: 'a' }>(sent: S) => createQueue({ a: () => 1 }).submit(sent);
    export const creating = (...all: Parameters<typeof createQueue>) => all;`,
  'wrap-watch': `
    import { watch } from 'typed-task-queue/watch';
    export const watching = (...given: Parameters<typeof watch>) => watch(...given).getSnapshot();`,
  'wrap-otel': `
    import { openTelemetry } from 'typed-task-queue/otel';
    export const tracing = (...given: Parameters<typeof openTelemetry>) => openTelemetry(...given);`,
  'wrap-bus': `
    import { EventBus, route } from 'typed-task-queue/bus';
    type Event = { type: 'a'; n: number } | { type: 'b' };
    export const bus = new EventBus<Event>();
    export const on = bus.on.bind(bus);
    export const { once, waitFor, stream, flush } = bus;
    export const unfinished = route<Event>().with({ type: 'a' }, ({ n }) => n);
    export const { exhaustive, otherwise, with: add } = unfinished;`,
  'wrap-pipeline': `
    import { pipeline } from 'typed-task-queue/pipeline';
    export const start = pipeline.bind(undefined);
    export const { map, filter, flatMap, dispatch, through, forEach, tap, scan, drop, takeWhile, find, until } = pipeline([{ type: 'a' as const }]);`,
  'wrap-worker': `
    import { serve } from 'typed-task-queue/worker';
    export const serving = (...given: Parameters<typeof serve>) => given;
    export default serve({ number: (n: number, { state }) => n + state }, { setup: () => 1 });`,
  'wrap-threads': `
    import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';
    import type worker from './worker.mjs';
    export const { submit, map, forRange, accessQueue } = new ThreadQueue<typeof worker>('');
    export const given = (...all: ConstructorParameters<typeof ThreadQueue>) => all;
    export const shared = (...all: ConstructorParameters<typeof SharedQueue>) => all;`,
  'wrap-task-files': `
    import { loadTasks, parseTasks, runTasks } from 'typed-task-queue/task-files';
    export const { pre } = parseTasks('');
    export const [load, run] = [loadTasks.bind(undefined), runTasks.bind(undefined)];`,
  'wrap-redis': `
    import { RedisQueue } from 'typed-task-queue/redis';
    export const given = (...all: ConstructorParameters<typeof RedisQueue>) => all;
    export const { submit, schedule, observe, accessQueue } = new RedisQueue<{ type: 'a' }>('a', { connection: '' });`,
};
