import { Readable } from 'node:stream';
import { pipeline } from 'typed-task-queue/pipeline';
import { contest } from '../harness/contest.js';
import { heapBytes, type Measure, type Row, timed } from '../harness/row.js';
import {
  checksumOf,
  handle,
  handleAsync,
  type Message,
  makeMessages,
  takeChecksum,
} from '../harness/workload.js';

const COUNT = 32_768;
const WORKERS = 8;

const isEven = (amount: number): boolean => amount % 2 === 0;

/** Times a map with async workers, a filter and a count. The checksum covers all three. */
function counting(count: (messages: Message[]) => Promise<number>): Measure {
  return () => {
    const messages = makeMessages(COUNT);
    const even = messages.filter((message) => isEven(checksumOf([message]))).length;
    return timed({
      messages: COUNT,
      expected: checksumOf(messages) + even,
      round: async () => (await count(messages)) + takeChecksum(),
    });
  };
}

const ours = counting(async (messages) => {
  let count = 0;
  await pipeline(messages)
    .map(handleAsync, { workers: WORKERS })
    .filter(isEven)
    .forEach(() => {
      count++;
    });
  return count;
});

const readable = counting(async (messages) => {
  let count = 0;
  const even = Readable.from(messages).map(handleAsync, { concurrency: WORKERS }).filter(isEven);
  for await (const _ of even) count++;
  return count;
});

const pMap = counting(async (messages) => {
  const { pMapIterable } = await import('p-map');
  let count = 0;
  for await (const amount of pMapIterable(messages, handleAsync, { concurrency: WORKERS })) {
    if (isEven(amount)) count++;
  }
  return count;
});

/**
 * The most heap in use, in MB, while `count` items go from a source that never waits to an end
 * that waits for the event loop after each batch. It is read at ten points of the run.
 */
function peakHeap(count: number): Measure {
  return async () => {
    function* source(): Generator<{ n: number }> {
      for (let n = 0; n < count; n++) yield { n };
    }
    let seen = 0;
    let peak = 0;
    await pipeline(source())
      .map(async ({ n }) => ({ n, half: n / 2 }), { workers: WORKERS })
      .batch(100)
      .forEach(async (batch) => {
        for (const { n } of batch) if (n !== seen++) throw new Error('An item is out of order.');
        if (seen % (count / 10) === 0) peak = Math.max(peak, heapBytes());
        await new Promise(setImmediate);
      });
    if (seen !== count) throw new Error('A wrong checksum.');
    return peak / 2 ** 20;
  };
}

/** The same, for a `tee` into one end that never waits and one that does. */
function peakHeapOfTee(count: number): Measure {
  return async () => {
    function* source(): Generator<{ n: number }> {
      for (let n = 0; n < count; n++) yield { n };
    }
    let seen = 0;
    let peak = 0;
    const [quick, slow] = pipeline(source()).tee(2);
    await Promise.all([
      quick.forEach(() => void seen++),
      slow.forEach(async ({ n }) => {
        seen++;
        if ((n + 1) % (count / 10) === 0) peak = Math.max(peak, heapBytes());
        if (n % 100 === 0) await new Promise(setImmediate);
      }),
    ]);
    if (seen !== 2 * count) throw new Error('A wrong checksum.');
    return peak / 2 ** 20;
  };
}

/** Every source is open at once, and each must wait for its turn. */
function flatMapAll(count: number): Measure {
  return contest(
    count,
    (messages) => () =>
      pipeline(messages)
        .flatMap(
          async function* (message) {
            yield message;
          },
          { workers: Infinity },
        )
        .forEach(handle),
  );
}

export default [
  {
    name: 'pipeline',
    ours,
    peers: [
      { name: 'Readable.map and filter', measure: readable },
      { name: 'pMapIterable', measure: pMap },
    ],
  },
  {
    name: 'pipeline/memory',
    unit: 'MB',
    ours: peakHeap(10_000_000),
    // The heap holds compiled code too, which differs by a few percent from process to process.
    // A leak of one byte for each item would halve the ratio.
    peers: [{ name: 'ours at 1,000,000', target: 0.95, measure: peakHeap(1_000_000) }],
  },
  {
    name: 'pipeline/tee-memory',
    unit: 'MB',
    ours: peakHeapOfTee(10_000_000),
    peers: [{ name: 'ours at 1,000,000', target: 0.95, measure: peakHeapOfTee(1_000_000) }],
  },
  {
    name: 'pipeline/flat-map',
    ours: flatMapAll(10_000),
    peers: [{ name: 'ours at 1,000', target: 0.5, measure: flatMapAll(1000) }],
  },
] satisfies Row[];
