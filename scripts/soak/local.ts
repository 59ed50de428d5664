import {
  ArrayQueue,
  CircularBuffer,
  type Context,
  Deque,
  LinkedList,
  ManualClock,
  PriorityHeap,
  Stack,
  TaskQueue,
  withBatch,
} from 'typed-task-queue';
import { audit } from './audit.js';
import type { Storm, Subject } from './epoch.js';
import { FLAKE, type Job, type JobOf, PLANNED, TRIES, work } from './job.js';

type Handler = (job: JobOf<'rare'>, context: Context<Job>) => unknown;

/** A queue on each container, and queues that combine the task controls with a clock and an observer. */
export function localSubjects({ random, ledger, unexpected }: Storm): (() => Subject)[] {
  const onError = (error: unknown): void => {
    if (error !== PLANNED) unexpected(error);
  };
  // `cancel` fails a message that waits for its batch, before the handler has seen it.
  const onErrorWithBatches = (error: unknown, job: Job): void => {
    if (error instanceof Error && error.name === 'AbortError') ledger.handBack(job);
    else onError(error);
  };
  const onDrop = (job: Job): void => ledger.handBack(job);
  const single = (job: Job, context: Context<Job>) => work(job, context, ledger.ran);
  // A batch ignores the acts of its jobs, and only counts their runs.
  const batched = withBatch(
    (jobs: JobOf<'rare'>[]) => {
      for (const { id } of jobs) Atomics.add(ledger.ran, id, 1);
    },
    { size: 8, within: 5 },
  );
  const make = (options: object, rare: Handler = single): TaskQueue<Deque, [Job]> =>
    new TaskQueue<Deque, [Job]>({ common: single, rare }, { maxSize: 1024, onError, ...options });
  const plain = (options: () => object) => (): Subject => ({ queue: make(options()) });

  const controlled = (options: object, rare?: Handler) => (): Subject => {
    const clock = new ManualClock();
    const retry = (most: number): object => ({
      attempts: TRIES,
      backoff: () => Math.floor(random() * most),
      when: (error: unknown) => error === FLAKE,
    });
    const queue = make(
      {
        ...options,
        clock,
        retry: retry(20),
        perType: { rare: { workers: 2, rateLimit: { count: 100, per: 20 }, retry: retry(5) } },
      },
      rare,
    );
    const advance = (ms: number): void => clock.advance(ms);
    return { queue, shares: { flake: 0.01, later: 0.001 }, advance, audit: audit(queue) };
  };

  const key = ({ id }: Job): number => id % 100;
  const dedupeId = ({ id }: Job): number | undefined => (id % 10 === 0 ? id % 1000 : undefined);
  // Half of the messages are in ten busy groups, and each of the others is in a group of its own.
  const by = ({ id }: Job): number => (id % 2 === 0 ? id % 20 : id);
  const perGroup = { by, workers: 2, maxSize: 200, rateLimit: { count: 100, per: 20 } };
  return [
    plain(() => ({})),
    controlled({}),
    plain(() => ({ container: new Deque() })),
    plain(() => ({ container: new ArrayQueue() })),
    plain(() => ({ container: new LinkedList() })),
    plain(() => ({ container: new CircularBuffer(4096) })),
    plain(() => ({ container: new Stack() })),
    plain(() => ({ container: new PriorityHeap(), priority: ({ id }: Job) => id % 7 })),
    plain(() => ({ key, dedupe: dedupeId, onDrop })),
    controlled({ key }),
    controlled(
      {
        perGroup,
        dedupe: { id: dedupeId, joinRunning: true },
        onDrop,
        onError: onErrorWithBatches,
      },
      batched,
    ),
  ];
}
