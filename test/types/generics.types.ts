/** Code that is generic in its messages. The compiler cannot tell whether those have `Returns`. */
import {
  type Context,
  createQueue,
  type Deque,
  type FieldsArgument,
  type HandlerMap,
  type Handlers,
  type MessageIn,
  type Middleware,
  type OfType,
  type ProgressOption,
  type QueueEvent,
  TaskQueue,
} from 'typed-task-queue';
import { RedisQueue } from 'typed-task-queue/redis';
import { type Snapshot, type Store, type Watchable, watch } from 'typed-task-queue/watch';
import { serve, type ThreadContext } from 'typed-task-queue/worker';

export function limited<T, R>(handle: (message: T) => R, first: T): Promise<Awaited<R>> {
  const queue = createQueue(handle);
  queue.observe((event: QueueEvent<T>) => event);
  serve(handle);
  return queue.submit(first, { onProgress: (value: unknown) => value });
}

export function carried<T>(value: T): Promise<T[]> {
  type Run = { type: 'run'; value: T };
  const map: HandlerMap<[Run]> = { run: (message, { progress }) => progress(message.value) };
  new TaskQueue<Deque, [Run]>(map).emplace('run', { value });
  return createQueue({ run: (message: Run) => [message.value] }).submit({ type: 'run', value });
}

export function listed<T>(first: MessageIn<T>, options: ProgressOption, connection: string) {
  const handlers: Handlers<T> = (message, context) => {
    context.progress(1);
    return context.submit(message, options);
  };
  const queue = new TaskQueue<Deque, T>(handlers);
  queue.observe((event: QueueEvent<MessageIn<T>>) => event);
  watch(queue);
  let result = queue.submit(first, options);
  result = new RedisQueue<T>('jobs', { connection, handlers }).submit(first, options);
  new RedisQueue<T>('jobs', { connection, handlers: () => 1, use: [(_, __, next) => next()] });
  return result;
}

export function constrained<T extends { type: string }>(handle: (message: T) => void, first: T) {
  new TaskQueue<Deque, [T]>(handle).submit(first);
  new TaskQueue<Deque, [T]>((message, context: Context<T>) => context.push(message));
  createQueue(handle).push(first);
}

export const completed = <T>(message: T): QueueEvent<T>[] => [
  { type: 'progress', id: 1, message, value: 0.5 },
  { type: 'completed', id: 1, message, result: 'done', ran: 0 },
];

export const fakeSubmit =
  <T>(): Context<T>['submit'] =>
  async () =>
    'done';
export const fakeUntyped: Context['submit'] = async () => 'done';
export const fakeTyped: Context<{ type: 'a' }>['submit'] = async () => 'done';
export const widened = <T, U>(context: Context<T | U>): Context<T> => context;

// Types that only give out messages can be widened, and those that only take them narrowed.
type A = { type: 'a' };
type B = { type: 'b' };
declare const ofA: [QueueEvent<A>, Snapshot<A>, Store<A>, Watchable<A>];
export const wider: [QueueEvent<A | B>, Snapshot<A | B>, Store<unknown>, Watchable<unknown>] = ofA;
declare const ofBoth: [Context<A | B>, ThreadContext<1, A | B>, Middleware<A | B, Context<A>>];
export const narrower: [Context<A>, ThreadContext<number, A>, Middleware<A>] = ofBoth;
export const anyEvent = <T>(event: QueueEvent<T>): QueueEvent => event;
export const anyStore = <T>(store: Store<T>): Store<unknown> => store;
declare const both: TaskQueue<Deque, [A, B]>;
export const asUnion: TaskQueue<Deque, A | B> = both;
export const asUntyped: TaskQueue = both;
declare const remote: RedisQueue<[A, B], 'type', { a(): 1; b(): 2 }>;
export const asProducer: RedisQueue<A | B> = remote;

export const emplace = <Type extends 'a' | 'b'>(
  type: Type,
  ...rest: FieldsArgument<OfType<A | B, Type, 'type'>, 'type', { delay?: number }>
) => both.emplace(type, ...rest);
export const anyContext = <Extra>(): HandlerMap<[A], 'type', Extra> => ({
  a: (_, context): Extra => context,
});

// `emplace` finds a message whose type is not a literal.
new TaskQueue<Deque, [A, { type: `b${string}`; n: number }]>(() => {}).emplace('be', { n: 1 });
