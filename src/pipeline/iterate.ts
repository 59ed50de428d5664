import { type Waiter, waitIn } from '../common/waiter.js';
import { Chain } from '../containers/chain.js';
import { PipelineRun, type Plan } from './run.js';

const DONE = { done: true, value: undefined } as const;

/** Runs a pipeline into a loop. Not a generator, whose `return` would wait behind a pending `next`. */
export function iterate(plan: Plan): AsyncIterableIterator<unknown> {
  const takers = new Chain<Waiter<IteratorResult<unknown>>>();
  const run = new PipelineRun(plan, {
    hasRoom: () => takers.size > 0,
    put: (value) => takers.shift()?.resolve({ done: false, value }),
  });

  /** An error that no call has been given yet. Like a generator, the iterator throws it once. */
  let failure: { error: unknown } | undefined;
  let over = false;
  const answerTakers = (): void => {
    for (let taker = takers.shift(); taker; taker = takers.shift()) {
      if (failure) taker.reject(failure.error);
      else taker.resolve(DONE);
      failure = undefined;
    }
  };
  const settled = run.outcome
    .catch((error) => {
      failure = { error };
    })
    .then(() => {
      over = true;
      answerTakers();
    });

  return {
    next() {
      const next = waitIn(takers, undefined);
      if (over) answerTakers();
      else run.wake();
      return next;
    },
    async return() {
      // A loop that leaves hears of a source that will not close, but not of a failure in items
      // that it never asked for.
      const running = !run.ending;
      run.cancel();
      await settled;
      const unheard = failure;
      failure = undefined;
      if (running && unheard) throw unheard.error;
      return DONE;
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}
