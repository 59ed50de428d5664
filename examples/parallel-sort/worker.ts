import { serve } from 'typed-task-queue/worker';

/** A sorted stretch of the array, from `from` up to `to`. */
export type Run = { from: number; to: number };

type Sort = { type: 'sort'; numbers: Int32Array } & Run;
type Merge = { type: 'merge'; numbers: Int32Array; into: Int32Array; middle: number } & Run;

// The arrays lie in shared memory, so a message carries a view of them and no copy.
export default serve({
  sort({ numbers, from, to }: Sort): Run {
    numbers.subarray(from, to).sort();
    return { from, to };
  },
  merge({ numbers, into, from, middle, to }: Merge): Run {
    let left = from;
    let right = middle;
    for (let at = from; at < to; at++) {
      const takeLeft =
        right === to || (left < middle && (numbers[left] as number) <= (numbers[right] as number));
      into[at] = numbers[takeLeft ? left++ : right++] as number;
    }
    return { from, to };
  },
});
