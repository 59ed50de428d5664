/** Runs in a process of its own, and returns a cost. Lower is better. */
export type Measure = () => Promise<number>;

export interface Peer {
  name: string;
  measure: Measure;
  /** The ratio to reach: this peer's cost divided by ours. Absent for a peer that is only shown. */
  target?: number;
}

/** Each file in `bench/rows/` has a list of these as its default export. */
export interface Row {
  /** `npm run bench cpu` runs the row `cpu`, and every row named `cpu/…`. */
  name: string;
  /** The default is nanoseconds a message. */
  unit?: string;
  ours: Measure;
  /** A target for our own cost, in `unit`. */
  atMost?: number;
  /** It uses something that the last release lacks, so that is not a contestant. */
  isNew?: boolean;
  peers: Peer[];
}

export interface Timing {
  /** How many messages one round handles. */
  messages: number;
  /** The checksum that each round must return. */
  expected: number;
  round: () => number | Promise<number>;
}

export function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] as number;
}

/** After this long, a sample makes do with fewer rounds. */
const PATIENCE_MS = 10_000;

/** Warms up, and returns the median nanoseconds a message over five rounds or more. */
export async function timed({ messages, expected, round }: Timing): Promise<number> {
  const sample = async (rounds: number, ms: number): Promise<number[]> => {
    const costs: number[] = [];
    const began = performance.now();
    while (performance.now() - began < (costs.length < rounds ? PATIENCE_MS : ms)) {
      const start = performance.now();
      const checksum = await round();
      costs.push(((performance.now() - start) * 1e6) / messages);
      if (checksum !== expected) throw new Error(`The checksum is ${checksum}, not ${expected}.`);
    }
    return costs;
  };
  // A pool spends its first 300 ms on starting threads.
  await sample(2, 800);
  return median(await sample(5, 800));
}

/** The bytes in use on the heap, after a full collection. */
export function heapBytes(): number {
  if (!gc) throw new Error('Run with --expose-gc.');
  gc();
  gc();
  return process.memoryUsage().heapUsed;
}
