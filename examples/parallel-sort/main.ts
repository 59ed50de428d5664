/** `npm run example:sort -- [count]`: a merge sort on every core, checked against the built-in. */
import { randomFillSync } from 'node:crypto';
import { ThreadQueue } from 'typed-task-queue/threads';
import { typescriptWorker } from '../typescript-worker.js';
import type worker from './worker.js';
import type { Run } from './worker.js';

const MAX_COUNT = 200_000_000;
const count = Number(process.argv[2] ?? 10_000_000);
if (!Number.isInteger(count) || count < 0 || count > MAX_COUNT) {
  console.error(
    `The count must be a whole number from 0 to ${MAX_COUNT}, but got "${process.argv[2]}".`,
  );
  process.exit(1);
}

const sharedArray = (): Int32Array => new Int32Array(new SharedArrayBuffer(count * 4));

async function sort(
  threads: ThreadQueue<typeof worker>,
  unsorted: Int32Array,
): Promise<Int32Array> {
  let [numbers, into] = [unsorted, sharedArray()];
  let runs = await threads.forRange(0, count, (from, to) => ({ type: 'sort', numbers, from, to }));
  while (runs.length > 1) {
    const merges = runs.flatMap(({ from, to: middle }: Run, index) => {
      const { to = middle } = runs[index + 1] ?? {};
      return index % 2 === 0 ? [{ type: 'merge', numbers, into, from, middle, to } as const] : [];
    });
    runs = await threads.map(merges);
    [numbers, into] = [into, numbers];
  }
  return numbers;
}

async function timed<Result>(name: string, work: () => Result): Promise<Awaited<Result>> {
  const start = performance.now();
  const result = await work();
  console.log(`${name}: ${Math.round(performance.now() - start)} ms`);
  return result;
}

const input = randomFillSync(new Int32Array(count));
const shared = sharedArray();
shared.set(input);

await using threads = new ThreadQueue<typeof worker>(
  typescriptWorker(new URL('./worker.ts', import.meta.url)),
);
const expected = await timed('built-in sort', () => input.sort());
const actual = await timed(`${threads.workers} threads`, () => sort(threads, shared));

const wrong = expected.findIndex((number, index) => number !== actual[index]);
console.log(wrong < 0 ? `All ${count} numbers match.` : `They differ at index ${wrong}.`);
process.exitCode = wrong < 0 ? 0 : 1;
