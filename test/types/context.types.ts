import {
  type Context,
  createQueue,
  type Deque,
  type Middleware,
  type QueueEvent,
  TaskQueue,
} from 'typed-task-queue';
import { RedisQueue, type RedisQueueOptions } from 'typed-task-queue/redis';
import { serve } from 'typed-task-queue/worker';
import { expectTypeOf } from 'vitest';

type Move = { type: 'move'; x: number };
declare const move: Move;
declare const connection: string;

// `tryPush` can be called in this process alone.
const queue = new TaskQueue<Deque, [Move]>({
  move(message, { tryPush }) {
    expectTypeOf(tryPush(message, { delay: 1 })).toEqualTypeOf<boolean>();
    // @ts-expect-error: an unknown type
    tryPush({ type: 'jump' });
  },
});
createQueue({ move: (message: Move, context) => context.tryPush(message) });
// @ts-expect-error: a thread cannot answer at once
serve({ move: (message: Move, context) => context.tryPush(message) });
// @ts-expect-error: nor if it is destructured
serve({ move: (message: Move, { tryPush }) => tryPush(message) });
new RedisQueue<Move>('jobs', {
  connection,
  // @ts-expect-error: Redis cannot answer at once
  handlers: { move: (message, { tryPush }) => tryPush(message) },
  // @ts-expect-error: nor in middleware
  use: [(message, { tryPush }) => tryPush(message)],
});

// Code that is written for a plain `Context` still fits threads and Redis.
const shared = (message: Move, context: Context<Move>) => context.push(message);
const middleware: Middleware<Move> = (_, __, next) => next();
serve({ move: shared }, { use: [middleware] });
serve({ move: (message: Move, context) => shared(message, context) });
new RedisQueue<Move>('jobs', { connection, handlers: { move: shared }, use: [middleware] });
new RedisQueue<Move>('jobs', { connection, handlers: (m, context) => shared(m, context) });
declare const forRedis: NonNullable<RedisQueueOptions<Move>['handlers']>;
new TaskQueue<Deque, Move>(forRedis);

// A queue sets every field of an event. An event that is built by hand may omit the newer ones.
queue.observe((event) => {
  if (event.type === 'accepted') expectTypeOf(event.delay + event.priority).toBeNumber();
  if (event.type === 'failed') expectTypeOf(event.attempt).toEqualTypeOf<number>();
});
export const byHand: QueueEvent<Move>[] = [
  { type: 'accepted', id: 1, message: move },
  { type: 'failed', id: 1, message: move, error: 'no', ran: 0 },
];
