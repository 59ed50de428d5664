// test/support/mistakes.ts describes the format of this file.
import {
  type Context,
  createQueue,
  type Deque,
  type HandlerMap,
  type Returns,
  type Stack,
  TaskQueue,
} from 'typed-task-queue';
import { RedisQueue } from 'typed-task-queue/redis';
import { serve } from 'typed-task-queue/worker';

type Move = { type: 'move'; x: number };
type Chat = { type: 'chat'; text: string };
type Resize = { type: 'resize'; width: number } & Returns<number>;
type Upload = { type: 'upload' } & Returns<void, number>;
type Kinded = { kind: 'a'; n: number };
declare const queue: TaskQueue<Deque, [Move, Chat]>;

// mistake: a missing handler
// error: Property 'chat' is missing
new TaskQueue<Deque, [Move, Chat]>({ move() {} });

// mistake: a handler for an unlisted type
// error: 'jump' does not exist
new TaskQueue<Deque, [Move]>({ move() {}, jump() {} });

// mistake: a handler under the wrong key
// error: this handler takes another type of message
createQueue({ move: (message: Chat) => message });

// mistake: a wrong result
// error: Type 'string' is not assignable to type 'number | PromiseLike<number>'
new TaskQueue<Deque, [Resize]>({ resize: () => 'half' });

// mistake: a misspelt type in push
// error: '"mvoe"' is not assignable to type
// error: "move"
queue.push({ type: 'mvoe', x: 1 });

// mistake: a field of the wrong type
// error: 'string' is not assignable to type 'number'
queue.push({ type: 'move', x: '1' });

// mistake: a missing field
// error: Property 'text' is missing
queue.submit({ type: 'chat' });

// mistake: an async accessQueue callback
// error: MustBeSynchronous
queue.accessQueue(async () => {});

// mistake: a priority without a priority container
// error: NeedsPriorityContainer
queue.push({ type: 'move', x: 1 }, { priority: 1 });

// mistake: a container type without the container
// error: Property 'container' is missing
new TaskQueue<Stack, [Move]>({ move() {} }, {});

// mistake: messages in place of the container
// error: constraint 'ContainerComesFirst'
// error: write TaskQueue<Deque, Message>
new TaskQueue<Move | Chat>(() => {});

// mistake: a list of messages in place of the container
// error: constraint 'ContainerComesFirst'
new TaskQueue<[Move, Chat]>({ move() {}, chat() {} });

// mistake: messages as the type argument of createQueue
// error: createQueue infers the messages: remove the type argument, or use new TaskQueue<Deque, Message>
createQueue<Move | Chat>({ move() {}, chat() {} });

// mistake: a list of messages as the type argument of createQueue
// error: createQueue infers the messages: remove the type argument
createQueue<[Move, Chat]>({ move() {}, chat() {} });

// mistake: a discriminant that is missing from the type arguments
// error: A message has no 'type'. Name its discriminant, such as 'kind', in the type argument
new TaskQueue<Deque, [Kinded]>({ a: ({ n }) => n }, { discriminant: 'kind' });

// mistake: a discriminant that is missing from the type arguments on Redis
// error: A message has no 'type'. Name its discriminant, such as 'kind', in the type argument
new RedisQueue<Kinded>('jobs', { connection: '', handlers: { a: ({ n }) => n } });

// mistake: a discriminant that is only a type argument
// error: Pass the option { discriminant: 'kind' } as well
new TaskQueue<Deque, [Kinded], 'kind'>({ a: ({ n }) => n });

// mistake: a discriminant that is missing from the options
// error: Property 'discriminant' is missing
new TaskQueue<Deque, [Kinded], 'kind'>({ a: ({ n }) => n }, { workers: 2 });

// mistake: a handler map without a list of messages
// error: List the messages, as in TaskQueue<Deque, [A, B]>, or let createQueue infer them
new TaskQueue({ move(_: Move) {} });

// mistake: a misspelt handler key
// error: 'mvoe' does not exist
new TaskQueue<Deque, [Move, Chat]>({ mvoe() {}, chat() {} });

// mistake: a misspelt type in submit
// error: '"mvoe"' is not assignable to type
// error: "move"
queue.submit({ type: 'mvoe', x: 1 });

// mistake: a misspelt type in emplace
// error: '"mvoe"' is not assignable to parameter
// error: "move"
queue.emplace('mvoe', { x: 1 });

// mistake: a misspelt type in tryPush
// error: '"mvoe"' is not assignable to type
queue.tryPush({ type: 'mvoe', x: 1 });

// mistake: a wrong result under createQueue
// error: Type 'string' is not assignable to type 'number | PromiseLike<number>'
createQueue({ resize: (_: Resize) => 'half' });

// mistake: a wrong result on a thread
// error: Type 'string' is not assignable to type 'number | PromiseLike<number>'
serve({ resize: (_: Resize) => 'half' });

// mistake: a wrong progress value
// error: 'string' is not assignable to parameter of type 'number'
new TaskQueue<Deque, [Upload]>({ upload: (_, { progress }) => progress('half') });

// mistake: a context annotated with another type of progress
// error: the progress of this message must be
createQueue({ upload: (_: Upload, __: Context<never, string>) => {} });

// mistake: a missing handler under satisfies
// error: Property 'chat' is missing
createQueue({ move() {} } satisfies HandlerMap<[Move, Chat]>);

// mistake: tryPush on a thread
// error: tryPush is not available on threads or Redis: use await context.push
serve({ move: (message: Move, { tryPush }) => tryPush(message) });

// mistake: an option of another library
// error: 'concurrency' does not exist
createQueue({ move() {} }, { concurrency: 2 });
