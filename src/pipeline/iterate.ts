import { type Waiter, waitIn } from '../common/waiter.js';
import { Chain } from '../containers/chain.js';
import type { CaughtError, ReportDrop } from '../sources/reader.js';
import type { RunnablePlan } from './plan.js';
import { PipelineRun } from './run.js';

const DONE = { done: true, value: undefined } as const;

/**
 * Runs a pipeline as an async iterator, which yields `toValue` of each item. It is not a generator,
 * because a generator's `return` would wait for a pending `next`.
 */
export function iterate<Value>(
  plan: RunnablePlan,
  toValue: (item: unknown, reportDrop: ReportDrop | undefined) => Value,
): AsyncIterableIterator<Value> {
  const pendingReads = new Chain<Waiter<IteratorResult<Value>>>();
  const run = new PipelineRun(plan, {
    hasRoom: () => pendingReads.size > 0,
    put: (item, reportDrop) =>
      pendingReads.shift()?.resolve({ done: false, value: toValue(item, reportDrop) }),
  });

  /**
   * The run's error, until a call has rejected with it. Like a generator, the iterator throws once.
   */
  let failure: CaughtError | undefined;
  let hasSettled = false;
  const endPendingReads = (): void => {
    for (let read = pendingReads.shift(); read; read = pendingReads.shift()) {
      if (failure) read.reject(failure.error);
      else read.resolve(DONE);
      failure = undefined;
    }
  };
  const settled = run.outcome
    .catch((error) => {
      failure = { error };
    })
    .then(() => {
      hasSettled = true;
      endPendingReads();
    });

  return {
    next() {
      const next = waitIn(pendingReads, undefined);
      if (hasSettled) endPendingReads();
      else run.wake();
      return next;
    },
    async return() {
      // A `break` throws if the source fails to close. It ignores an earlier failure, which belongs
      // to an item that the loop never asked for.
      const wasRunning = !run.ending;
      run.cancel();
      await settled;
      const unreported = failure;
      failure = undefined;
      if (wasRunning && unreported) throw unreported.error;
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
