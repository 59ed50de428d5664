import type { RateLimit } from '../control/rate-limit.js';
import { createQueue } from '../queue/create-queue.js';
import type { CaughtError } from '../sources/reader.js';
import type { StageContext } from './types.js';
import type { Work } from './work.js';

export interface StageControls {
  key?: ((item: unknown) => unknown) | undefined;
  rateLimit?: RateLimit | undefined;
}

interface Call {
  readonly item: unknown;
  readonly context: StageContext;
}

/** What `onError` has made of a failure: with no `fatal`, the item is skipped. */
class Verdict {
  readonly fatal: CaughtError | undefined;

  constructor(fatal?: CaughtError) {
    this.fatal = fatal;
  }
}

/** A stage's work behind a queue of its own, which holds items back by `key` and `rateLimit`. */
export function controlled(work: Work, { key, rateLimit }: StageControls): Work {
  const { handler, workers, onError } = work;
  const cost = rateLimit?.cost;
  /** The stage hears of a failure a tick after the queue does, and no later item may start meanwhile. */
  let failed: { index: number; verdict: Verdict } | undefined;

  /** It runs while the item still has its key and its worker. */
  async function judge(error: unknown, { item, context }: Call): Promise<Verdict> {
    try {
      if (!onError || context.signal.aborted) throw error;
      await onError(error, item);
      return new Verdict();
    } catch (fatal) {
      const verdict = new Verdict({ error: fatal });
      if (!(failed && failed.index < context.index)) failed = { index: context.index, verdict };
      return verdict;
    }
  }

  async function run(call: Call): Promise<unknown> {
    if (failed && call.context.index > failed.index) throw failed.verdict;
    try {
      return await handler(call.item, call.context);
    } catch (error) {
      throw await judge(error, call);
    }
  }

  const queue = createQueue(run, {
    workers,
    key: key && (({ item }) => key(item)),
    rateLimit: rateLimit && { ...rateLimit, cost: cost && (({ item }) => cost(item)) },
    // As in any stage, what a handler does once it has been stopped is ignored.
    onError() {},
  });
  return {
    ...work,
    handler: (item, context) => queue.submit({ item, context }, { signal: context.signal }),
    onError(error, item) {
      if (error instanceof Verdict) {
        if (error.fatal) throw error.fatal.error;
        return undefined;
      }
      // It comes from `key`, `cost`, or a source that the handler returned.
      if (!onError) throw error;
      return onError(error, item);
    },
  };
}
