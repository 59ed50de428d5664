import { createQueue, type Deque, RetryLaterError, TaskQueue, withBatch } from 'typed-task-queue';
import { expectTypeOf } from 'vitest';

type Load = { type: 'load'; tenant: string; id: number };
type Log = { type: 'log'; tenant: string; line: string };

const queue = createQueue(
  {
    load: withBatch(
      async (loads: Load[]) => loads.map(({ id }) => (id > 0 ? `${id}` : new Error())),
      { size: 9 },
    ),
    log: withBatch((logs: Log[], { signal }) => console.log(logs, signal.aborted), { size: 9 }),
  },
  {
    perGroup: { by: (message) => expectTypeOf(message).toEqualTypeOf<Load | Log>(), maxSize: 1 },
    perType: { load: { maxSize: 1 } },
    dedupe: { id: ({ tenant }) => tenant, merge: (waiting, incoming) => waiting ?? incoming },
  },
);

// `submit` has the type of one element, without the errors.
expectTypeOf(queue.submit({ type: 'load', tenant: '', id: 1 })).toEqualTypeOf<Promise<string>>();
expectTypeOf(queue.submit({ type: 'log', tenant: '', line: '' })).toEqualTypeOf<
  Promise<undefined>
>();

// With written message types, the batch needs no annotation.
new TaskQueue<Deque, [Load]>({
  load: withBatch((loads) => void expectTypeOf(loads).toEqualTypeOf<Load[]>(), { size: 9 }),
});

// @ts-expect-error: a batch returns a list or nothing
withBatch((loads: Load[]) => loads.length, { size: 9 });
// @ts-expect-error: `size` is required
withBatch((_: Load[]) => {}, {});
// @ts-expect-error: `by` is required
createQueue((_: Load) => {}, { perGroup: { workers: 1 } });
// @ts-expect-error: `merge` returns a message
createQueue((_: Load) => {}, { dedupe: { id: ({ id }) => id, merge: ({ id }) => id } });
// @ts-expect-error: there is no such hold
new RetryLaterError(1, { hold: 'tenant' });
