/** `npm run soak -- [--minutes N] [--seed N]`. It runs on past the time until it has its minimums. */
import { parseArgs } from 'node:util';
import { setEnvironmentData } from 'node:worker_threads';
import {
  ArrayQueue,
  CircularBuffer,
  Deque,
  LinkedList,
  PriorityHeap,
  Stack,
  TaskQueue,
} from 'typed-task-queue';
import { ThreadQueue, WorkerExitError } from 'typed-task-queue/threads';
import { heapBytes, median } from '../../bench/harness/row.js';
import { seeded } from '../../bench/harness/workload.js';
import { typescriptWorker } from '../../examples/typescript-worker.js';
import { type Queue, runEpoch, type Storm } from './epoch.js';
import { type Job, Ledger, work } from './ledger.js';
import type worker from './worker.js';

const EPOCH = 250_000;
/** One byte kept for each message would be a hundred times this in process, and five on threads. */
const MAX_GROWTH = 1_000_000;

const { values } = parseArgs({
  options: { minutes: { type: 'string', default: '3' }, seed: { type: 'string', default: '1' } },
});
const [minutes, seed] = [Number(values.minutes), Number(values.seed)];
if (!(minutes >= 0 && Number.isInteger(seed) && seed > 0)) {
  console.error(
    `--minutes must be 0 or more and --seed a whole number over 0, but got ${values.minutes} and ${values.seed}.`,
  );
  process.exit(1);
}

const random = seeded(seed);
const ledger = new Ledger(EPOCH);
setEnvironmentData('ran', ledger.ran);

function onError(error: unknown, job: Job | undefined): void {
  if (error instanceof WorkerExitError && job) ledger.told[job.id] = 1;
  else if (error !== 'a planned failure') throw error;
}

async function soak(
  name: string,
  least: number,
  makers: (() => Queue)[],
  shape: Pick<Storm, 'maxWorkers' | 'exits'>,
): Promise<void> {
  const events = { aborts: 0, cancels: 0, resizes: 0, exits: 0, failures: 0 };
  const storm = { ...shape, random, ledger, events };
  const lives = makers.map((make) => ({ make, queue: make() }));
  const heaps: number[] = [];
  const totals = { messages: 0, lost: 0, doubled: 0 };
  const start = performance.now();
  while (totals.messages < least || performance.now() - start < minutes * 30_000) {
    for (const [index, life] of lives.entries()) {
      const submits = await runEpoch(life.queue, EPOCH, storm);
      // The first queue is aborted and made anew. The others live on, to show any leak.
      if (index === 0) {
        ledger.handBack(...(await life.queue.abort()));
        life.queue = life.make();
      }
      await Promise.all([life.queue.idle({ timeout: 60_000 }), ...submits]);
      const { lost, doubled } = ledger.close(EPOCH);
      totals.messages += EPOCH;
      totals.lost += lost;
      totals.doubled += doubled;
    }
    heaps.push(heapBytes());
  }
  await Promise.all(lives.map(({ queue }) => queue.abort()));

  const quarter = Math.ceil(heaps.length / 4);
  const [early, late] = [median(heaps.slice(0, quarter)), median(heaps.slice(-quarter))];
  const passed = totals.lost + totals.doubled === 0 && late - early < MAX_GROWTH;
  const seconds = Math.round((performance.now() - start) / 1000);
  const heap = `${(early / 1e6).toFixed(2)} MB, then ${(late / 1e6).toFixed(2)} MB`;
  console.log(name, passed ? 'passed' : 'FAILED', { seconds, ...totals, ...events, heap });
  if (!passed) process.exitCode = 1;
}

const local = (options: () => object) => (): Queue =>
  new TaskQueue<Deque, [Job]>(
    { job: (job) => work(job, ledger.ran) },
    { maxSize: 1024, onError, ...options() },
  );

const threaded = (): Queue =>
  new ThreadQueue<typeof worker>(typescriptWorker(new URL('./worker.ts', import.meta.url)), {
    workers: 2,
    maxSize: 1024,
    onError,
  });

await soak(
  'in process',
  100_000_000,
  [
    local(() => ({})),
    local(() => ({ container: new Deque() })),
    local(() => ({ container: new ArrayQueue() })),
    local(() => ({ container: new LinkedList() })),
    local(() => ({ container: new CircularBuffer(4096) })),
    local(() => ({ container: new Stack() })),
    local(() => ({ container: new PriorityHeap(), priority: ({ id }: Job) => id % 7 })),
    local(() => ({
      key: ({ id }: Job) => id % 100,
      dedupe: ({ id }: Job) => (id % 10 === 0 ? id % 1000 : undefined),
      onDrop: (job: Job) => ledger.handBack(job),
    })),
  ],
  { maxWorkers: 16, exits: 0 },
);
await soak('on threads', 5_000_000, [threaded, threaded], { maxWorkers: 3, exits: 1e-5 });
