import { type Context, PriorityHeap, type Producer, withRetry } from 'typed-task-queue';
import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';
import { serve } from 'typed-task-queue/worker';
import { expectTypeOf } from 'vitest';

type Hash = { type: 'hash'; bytes: Uint8Array };
type Sum = { type: 'sum'; from: number; to: number };

const worker = serve(
  {
    hash: async (message: Hash, { state }) => `${state.salt}${message.bytes.length}`,
    // A handler that was written for a TaskQueue fits as it is.
    sum: withRetry((message: Sum, context: Context<Sum>) => message.to + context.workerId, {
      attempts: 2,
    }),
  },
  {
    setup: async (workerId: number) => ({ salt: workerId }),
    teardown: (state) => expectTypeOf(state).toEqualTypeOf<{ salt: number }>(),
  },
);

declare const url: URL;
const bytes = new Uint8Array();
const threads = new ThreadQueue<typeof worker>(url, { workers: 2, key: (message) => message.type });
const digest = threads.submit({ type: 'hash', bytes }, { transfer: [bytes.buffer] });
expectTypeOf(digest).toEqualTypeOf<Promise<string>>();
expectTypeOf(threads.broadcast({ type: 'hash', bytes })).toEqualTypeOf<Promise<string[]>>();
expectTypeOf(threads.map([{ type: 'sum', from: 0, to: 1 }])).toEqualTypeOf<Promise<number[]>>();
const sums = threads.forRange(0, 9, (from, to) => ({ type: 'sum', from, to }));
expectTypeOf(sums).toEqualTypeOf<Promise<number[]>>();
expectTypeOf(threads).toExtend<Producer<Hash | Sum>>();
threads.emplace('sum', { from: 0, to: 1 });
new ThreadQueue<typeof worker>(() => new Worker(url), {
  container: new PriorityHeap(),
  priority: () => 1,
});

// @ts-expect-error: it needs a priority container
new ThreadQueue<typeof worker>(url, { priority: () => 1 });
// @ts-expect-error: an unknown type
threads.push({ type: 'sort' });
// @ts-expect-error: a wrong payload
threads.submit({ type: 'hash', bytes: 'text' });
// @ts-expect-error: a thread cannot run a handler inside the caller's call
threads.drain();
// @ts-expect-error: there is no state without a setup
serve({ hash: (_: Hash, { state }) => state.salt });

const byKind = serve({ a: (message: { kind: 'a' }) => message.kind }, { discriminant: 'kind' });
new ThreadQueue<typeof byKind>(url, { discriminant: 'kind' }).emplace('a');
// @ts-expect-error: emplace needs to know it before any thread has started
new ThreadQueue<typeof byKind>(url);

const shared = new SharedQueue<Sum>({ maxSize: 8, maxMessageBytes: 64 });
expectTypeOf(SharedQueue.attach<Sum>(shared.buffer).takeSync()).toEqualTypeOf<Sum>();
// @ts-expect-error: a wrong message
shared.pushSync(5);
// @ts-expect-error: the callback must be synchronous
shared.accessQueue(async () => {});
