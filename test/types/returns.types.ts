import {
  type Context,
  createQueue,
  type Deque,
  type HandlerMap,
  type Middleware,
  type Producer,
  type QueueEvent,
  type Returns,
  TaskQueue,
  withRetry,
  withSchema,
  withTimeout,
} from 'typed-task-queue';
import { RedisQueue } from 'typed-task-queue/redis';
import { ThreadQueue } from 'typed-task-queue/threads';
import { watch } from 'typed-task-queue/watch';
import { serve, type ThreadContext } from 'typed-task-queue/worker';
import { expectTypeOf } from 'vitest';
import { z } from 'zod';

type Sent = { sent: number };
type Resize = { type: 'resize'; width: number } & Returns<number>;
interface Upload extends Returns<string, Sent> {
  type: 'upload';
  path: string;
}
type Ping = { type: 'ping' };
type All = Resize | Upload | Ping;
const resize = { type: 'resize', width: 640 } as const;
const upload = { type: 'upload', path: '/a' } as const;
declare const connection: string;

// The listed form.
const queue = new TaskQueue<Deque, [Resize, Upload, Ping]>({
  resize: ({ width }) => width / 2,
  async upload({ path }, context) {
    expectTypeOf(context).toEqualTypeOf<Context<All, Sent>>();
    context.progress({ sent: 1 });
    // @ts-expect-error: progress of another type
    context.progress('half');
    expectTypeOf(await context.submit({ type: 'resize', width: 1 })).toEqualTypeOf<number>();
    expectTypeOf(await context.submit({ type: 'ping' })).toBeUnknown();
    context.submit(upload, { onProgress: (value) => expectTypeOf(value).toEqualTypeOf<Sent>() });
    return path;
  },
  ping: (_, context) => expectTypeOf(context).toEqualTypeOf<Context<All>>(),
});
expectTypeOf(queue.submit({ type: 'resize', width: 1 })).toEqualTypeOf<Promise<number>>();
expectTypeOf(queue.submit({ type: 'ping' })).toEqualTypeOf<Promise<unknown>>();
declare const either: Resize | Upload;
expectTypeOf(queue.submit(either)).toEqualTypeOf<Promise<number | string>>();
expectTypeOf(queue.submit({ ...either })).toEqualTypeOf<Promise<number | string>>();
expectTypeOf(queue.submit(JSON.parse(''))).toEqualTypeOf<Promise<unknown>>();
queue.submit(upload, { onProgress: (value) => expectTypeOf(value).toEqualTypeOf<Sent>() });
queue.submit(resize, { onProgress: (value) => expectTypeOf(value).toBeUnknown() });
// @ts-expect-error: a listener for progress of another type
queue.submit(upload, { onProgress: (value: string) => value });
// @ts-expect-error: a wrong result
new TaskQueue<Deque, [Resize]>({ resize: () => 'half' });
// @ts-expect-error: a promise of a wrong result
new TaskQueue<Deque, [Resize]>({ resize: async () => 'half' });
// @ts-expect-error: no result
new TaskQueue<Deque, [Resize]>({ resize() {} });
// @ts-expect-error: one function must return a declared result too
new TaskQueue<Deque, [Resize, Upload]>(() => true);
expectTypeOf(queue).toExtend<Producer<Resize>>();

// Another discriminant, no discriminant, primitives and classes.
type Count = { kind: 'count'; type: 'x' } & Returns<number>;
type Name = { kind: 'name'; type: 'x' } & Returns<string>;
const kinds = new TaskQueue<Deque, [Count, Name], 'kind'>(
  {
    count: () => 1,
    name: async (_, { submit }) => (await submit({ kind: 'count', type: 'x' })).toFixed(),
  },
  { discriminant: 'kind' },
);
expectTypeOf(kinds.submit({ kind: 'name', type: 'x' })).toEqualTypeOf<Promise<string>>();
const untagged = new TaskQueue<Deque, { n: number } & Returns<string>>(({ n }) => `${n}`);
expectTypeOf(untagged.submit({ n: 1 })).toEqualTypeOf<Promise<string>>();
const numbers = new TaskQueue<Deque, [number & Returns<string>]>({ number: (n) => n.toFixed() });
expectTypeOf(numbers.submit(1)).toEqualTypeOf<Promise<string>>();
declare const Quit: new () => Quit;
interface Quit extends Returns<boolean>, Iterable<number> {
  type: 'quit';
}
const quits = new TaskQueue<Deque, [Quit]>({ quit: () => true });
expectTypeOf(quits.submit(new Quit())).toEqualTypeOf<Promise<boolean>>();

// `emplace` does not count `Returns` as a field.
queue.emplace('resize', { width: 1 });
const bare = new TaskQueue<Deque, [Ping & Returns<'pong'>]>({ ping: () => 'pong' });
bare.emplace('ping');
// @ts-expect-error: it has no fields
bare.emplace('ping', { now: true });

// Events.
declare const declared: TaskQueue<Deque, [Resize, Upload]>;
declared.observe((event) => {
  if (event.type === 'completed') expectTypeOf(event.result).toEqualTypeOf<number | string>();
});
declared.observe((event: QueueEvent<Resize | Upload>) => event);
declared.observe((event: QueueEvent) => event);
declare const uploads: TaskQueue<Deque, [Upload]>;
uploads.observe((event) => {
  if (event.type === 'progress') expectTypeOf(event.value).toEqualTypeOf<Sent>();
});
expectTypeOf(watch(uploads).getSnapshot().items[0].progress).toEqualTypeOf<Sent | undefined>();
expectTypeOf(watch(queue).getSnapshot().items[0].message).toEqualTypeOf<All>();

// `createQueue`: a declared result comes first, and the handler's is used for the other messages.
const handlers = {
  resize: (_: Resize) => 1 as const,
  upload: async ({ path }: Upload, { progress }: Context<Resize, Sent>) => {
    progress({ sent: 1 });
    return path;
  },
  ping: () => true,
};
const inferred = createQueue(handlers);
expectTypeOf(inferred.submit(resize)).toEqualTypeOf<Promise<number>>();
expectTypeOf(inferred.submit({ type: 'ping' })).toEqualTypeOf<Promise<boolean>>();
inferred.submit(upload, { onProgress: (value) => expectTypeOf(value).toEqualTypeOf<Sent>() });
inferred.observe((event) => {
  if (event.type === 'completed')
    expectTypeOf(event.result).toEqualTypeOf<number | string | boolean>();
});
createQueue({ ping: async () => 1 }).observe((event) => {
  if (event.type === 'completed') expectTypeOf(event.result).toEqualTypeOf<number>();
});
createQueue({
  resize: ({ width }: Resize, { signal }) => (signal.aborted ? 0 : width),
  ping: async (_: Ping, { submit }: Context<Resize>) => (await submit(resize)).toFixed(),
  upload: async (message: Upload, { submit }) => (await submit(message)).trim(),
});
const added = createQueue({ add: (m: { a: number } & Returns<number>) => m.a });
expectTypeOf(added.submit({ type: 'add', a: 1 })).toEqualTypeOf<Promise<number>>();
// @ts-expect-error: a wrong result
createQueue({ resize: (_: Resize) => 'half' });
// @ts-expect-error: a wrong result from one function
createQueue((_: Resize) => 'half');
// @ts-expect-error: progress of another type
createQueue({ upload: (_: Upload, __: Context<never, string>) => '' });

// `satisfies` gives the parameters, and `createQueue` the results.
const both = createQueue({
  resize: ({ width }) => width,
  upload({ path }, { progress }) {
    // @ts-expect-error: progress of another type
    progress('half');
    return path;
  },
  ping: async (_, { submit }) => [await submit(resize)],
} satisfies HandlerMap<[Resize, Upload, Ping]>);
expectTypeOf(both.submit({ type: 'ping' })).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(both.submit(upload)).toEqualTypeOf<Promise<string>>();

// Wrappers, middleware, and helpers that take a plain context.
const anywhere: Middleware = (_, __, next) => next();
declare function helper(context: Context<Resize>): string;
const schema = z.object({ type: z.literal('resize'), width: z.number() });
new TaskQueue<Deque, [Resize, Upload, Ping & Returns<'pong'>]>(
  {
    resize: withSchema(schema, ({ width }) => width),
    upload: withRetry(
      withTimeout((_, context) => {
        // @ts-expect-error: progress of another type
        context.progress('half');
        return helper(context);
      }, 10),
      { attempts: 2 },
    ),
    ping: withRetry(() => 'pong', { attempts: 2 }),
  },
  { use: [anywhere, (_, { submit }, next) => submit(resize).then((n) => n.toFixed() && next())] },
);
// @ts-expect-error: a wrong result inside a wrapper
new TaskQueue<Deque, [Resize]>({ resize: withTimeout(() => 'half', 10) });
// @ts-expect-error: a wrong result inside a wrapper
new TaskQueue<Deque, [Resize]>({ resize: withSchema(schema, () => 'half') });
// @ts-expect-error: a wrong result inside a wrapper
createQueue({ resize: withRetry((_: Resize) => 'half', { attempts: 2 }) });

// Threads.
const worker = serve(handlers, { use: [anywhere] });
const threads = new ThreadQueue<typeof worker>('');
expectTypeOf(threads.submit(resize)).toEqualTypeOf<Promise<number>>();
expectTypeOf(threads.map([resize, upload])).toEqualTypeOf<Promise<(number | string)[]>>();
expectTypeOf(threads.broadcast(resize)).toEqualTypeOf<Promise<number[]>>();
threads.submit(upload, { onProgress: (value) => expectTypeOf(value).toEqualTypeOf<Sent>() });
// @ts-expect-error: a wrong result
serve({ resize: (_: Resize) => 'half' });
serve(
  {
    resize: ({ width }, { state }) => width * state,
    async upload(_, { progress, submit, state }) {
      // @ts-expect-error: progress of another type
      progress('half');
      return (state + (await submit(resize))).toFixed();
    },
  } satisfies HandlerMap<[Resize, Upload], 'type', ThreadContext<number, Resize | Upload>>,
  { setup: () => 2 },
);

// Redis, with and without handlers.
const producer = new RedisQueue<[Resize, Upload]>('jobs', { connection });
expectTypeOf(producer.submit(resize)).toEqualTypeOf<Promise<number>>();
producer.submit(upload, { onProgress: (value) => expectTypeOf(value).toEqualTypeOf<Sent>() });
producer.observe((event) => {
  if (event.type === 'completed') expectTypeOf(event.result).toEqualTypeOf<number | string>();
});
new RedisQueue<All>('jobs', { connection, handlers });
new RedisQueue<[Resize, Upload]>('jobs', {
  connection,
  handlers: {
    // @ts-expect-error: a wrong result
    resize: () => 'half',
    async upload(_, context) {
      // @ts-expect-error: progress of another type
      context.progress('half');
      // @ts-expect-error: Redis cannot answer at once
      context.tryPush(resize);
      return helper(context) + (await context.submit(resize)).toFixed();
    },
  },
});
