import { check, checkCount, checkFunction, checkOptions, checkTime } from '../common/check.js';
import { isThenable } from '../common/failures.js';
import { checkSignal } from '../common/wait.js';
import { checkPattern, compile } from '../patterns/compile.js';
import { routeHandlers } from '../routing/handlers.js';
import { checkSource, type Source } from '../sources/open.js';
import { Batch, BatchStage } from './batch.js';
import { DropStage } from './drop.js';
import { FlatMapStage } from './flat-map.js';
import { iterate } from './iterate.js';
import { Merge } from './merge.js';
import { isRunnable, PLAN, type Plan, PlanOwner, type RunnablePlan } from './plan.js';
import { PipelineRun, type Sink } from './run.js';
import { sourceFactory } from './source.js';
import type { StageFactory } from './stage.js';
import { TakeStage } from './take.js';
import { TakeWhileStage } from './take-while.js';
import { branchesOf } from './tee.js';
import type {
  ItemOf,
  Pipeline,
  PipelineOptions,
  Stage,
  StageContext,
  StageHandler,
  StageOptions,
} from './types.js';
import { UntilStage } from './until.js';
import { STAGE_OPTIONS, type WorkKind, workFactory } from './work-factory.js';

type Handler = StageHandler<unknown, unknown>;
type Options = StageOptions<unknown>;
type Reducer = (sum: unknown, item: unknown, context: StageContext) => unknown;

/** A larger count is a mistake, and would be slow: each item visits every branch. */
const MAX_BRANCHES = 65_536;

/**
 * Creates a reusable stage that takes items of type `In`. Add it to a pipeline with `through`.
 *
 * @example
 * ```ts
 * const words = pipeline<string>().flatMap((line) => line.split(' '));
 * await pipeline(['to be', 'or not']).through(words).toArray();
 * ```
 */
export function pipeline<In>(): Stage<In, In>;
/**
 * Creates a pipeline over a source. Nothing is read until the pipeline runs, and then no faster than
 * its stages have room. An error or an abort stops every stage and closes the source.
 *
 * @example
 * ```ts
 * const pages = await pipeline(['https://example.com/a', 'https://example.com/b'])
 *   .map(async (url, { signal }) => (await fetch(url, { signal })).text(), { workers: 8 })
 *   .toArray();
 * ```
 */
export function pipeline<Item>(
  source: Source<Item>,
  options?: PipelineOptions<NoInfer<Item>>,
): Pipeline<Item>;
export function pipeline(...given: [source?: unknown, options?: object | undefined]): unknown {
  if (given.length === 0) return fromSource(undefined);
  const [source, options = {}] = given;
  checkSource('source', source);
  const signal = checkSignal(options, ['failFast', 'onDrop']);
  const { failFast = true, onDrop }: PipelineOptions<unknown> = options;
  check(typeof failFast === 'boolean', 'failFast', failFast, 'true or false');
  if (onDrop !== undefined) checkFunction('onDrop', onDrop);
  return fromSource(sourceFactory(source), { signal, failFast, onDrop });
}

/**
 * Creates a pipeline of the items of all the sources, as they arrive. Sources that are ready take
 * turns. A stop, or the failure of one source, closes them all.
 *
 * For options, write `pipeline(merge(a, b), options)`.
 *
 * @example
 * ```ts
 * const items: (number | string)[] = await merge([1, 2], ['a', 'b']).toArray();
 * ```
 */
export function merge<Sources extends Source<unknown>[]>(
  ...sources: Sources
): Pipeline<ItemOf<Sources[number]>>;
export function merge(...sources: Source<unknown>[]): unknown {
  for (const [index, source] of sources.entries()) checkSource(`Source ${index + 1}`, source);
  return fromSource(new Merge(sources.map(sourceFactory)));
}

/** A pipeline or reusable stage that has no stages yet. */
function fromSource(
  source: Plan['source'],
  { signal, failFast, onDrop }: PipelineOptions<unknown> = {},
): Builder {
  return new Builder({ source, stages: [], passesSourceItems: true, signal, failFast, onDrop });
}

/** The work of testing each item with a predicate or a pattern. */
function testWith(which: unknown): WorkKind {
  if (typeof which === 'function') return { handler: which as Handler, passes: 'item if truthy' };
  check(which !== undefined, 'The first argument', which, 'a predicate or a pattern');
  checkPattern(which);
  return { handler: compile(which), passes: 'item if truthy', tracksDrops: true };
}

/** The state of one run of `reduce` or `scan`. The handler returns the new sum. */
function startFold(fn: Reducer, initial: unknown): { handler: Handler; sum: unknown } {
  const keep = (next: unknown): unknown => (fold.sum = next);
  const handler: Handler = (item, context) => {
    const next = fn(fold.sum, item, context);
    return isThenable(next) ? Promise.resolve(next).then(keep) : keep(next);
  };
  const fold = { handler, sum: initial };
  return fold;
}

/**
 * Implements `Pipeline` and `Stage` without their types. Each method checks its arguments and
 * extends the plan.
 */
class Builder extends PlanOwner {
  /** This makes Vue leave it alone: see `Inspectable`. It also names it in `console.log`. */
  get [Symbol.toStringTag](): string {
    return 'Pipeline';
  }

  map(handler: Handler, options?: Options): Builder {
    return this.#add([workFactory({ handler, passes: 'result' }, options)]);
  }

  flatMap(handler: Handler, options?: Options): Builder {
    return this.#add([
      workFactory({ handler, passes: 'result', StageClass: FlatMapStage }, options),
    ]);
  }

  filter(which: unknown, options?: Options): Builder {
    return this.#add([workFactory(testWith(which), options)]);
  }

  tap(handler: Handler, options?: Options): Builder {
    return this.#add([workFactory({ handler, passes: 'item' }, options)], true);
  }

  scan(fn: Reducer, initial: unknown): Builder {
    checkFunction('fn', fn);
    return this.#add([
      (host) => workFactory({ handler: startFold(fn, initial).handler, passes: 'result' })(host),
    ]);
  }

  dispatch(handlers: object, options: Options & { discriminant?: string } = {}): Builder {
    checkOptions(options, [...STAGE_OPTIONS, 'discriminant']);
    const { discriminant, ...rest } = options;
    return this.map(routeHandlers(handlers, discriminant).handle, rest);
  }

  batch(size: number, options: { within?: number } = {}): Builder {
    checkCount('size', size, 1);
    checkOptions(options, ['within']);
    const { within = Infinity } = options;
    checkTime('within', within);
    return this.#add([(host) => new BatchStage(size, within, host)]);
  }

  take(count: number): Builder {
    checkCount('count', count, 0);
    return this.#add([() => new TakeStage(count)], true);
  }

  drop(count: number): Builder {
    checkCount('count', count, 0);
    return this.#add([() => new DropStage(count)], true);
  }

  takeWhile(which: unknown): Builder {
    const kind = { ...testWith(which), StageClass: TakeWhileStage };
    return this.#add([workFactory(kind, { buffer: 0 })]);
  }

  until(signal: AbortSignal): Builder {
    check(typeof signal?.aborted === 'boolean', 'signal', signal, 'an AbortSignal');
    return this.#add([(host) => new UntilStage(signal, host)], true);
  }

  through(stage: Partial<Builder> | undefined): Builder {
    const plan = stage?.[PLAN];
    check(plan && plan.source === undefined, 'stage', stage, 'made by pipeline() with no source');
    return this.#add(plan.stages, plan.passesSourceItems);
  }

  toArray(): Promise<unknown[]> {
    const batch = new Batch();
    return this.#runInto((item, reportDrop) => batch.add(item, reportDrop)).then(
      () => batch.items,
      (error) => {
        // The caller will never see these items.
        batch.reportAll();
        throw error;
      },
    );
  }

  forEach(handler: Handler, options: Options = {}): Promise<void> {
    checkOptions(options, ['workers', 'onError', 'key', 'rateLimit']);
    // Items of other keys can overtake a waiting item only if it has a buffer to wait in.
    const buffer = options.key ? options.workers : 0;
    const last = workFactory(
      { handler, passes: 'nothing' },
      { ...options, buffer, ordered: false },
    );
    return this.#add([last]).#runInto(() => {});
  }

  reduce(fn: Reducer, initial: unknown): Promise<unknown> {
    checkFunction('fn', fn);
    const fold = startFold(fn, initial);
    return this.forEach(fold.handler).then(() => fold.sum);
  }

  find(which: unknown): Promise<unknown> {
    // With no buffer, nothing is read beyond the item that is found.
    const found = this.filter(which, { buffer: 0 }).take(1);
    return found.toArray().then(([item]) => item);
  }

  tee(count: number): Builder[] {
    const plan = this.#runnable();
    const { signal, failFast } = plan;
    const branches = branchesOf(plan, checkCount('count', count, 1, MAX_BRANCHES));
    return branches.map((source) => fromSource(source, { signal, failFast }));
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return iterate(this.#runnable(), (item) => item);
  }

  #add(stages: readonly StageFactory[], passesItems = false): Builder {
    const plan = this[PLAN];
    return new Builder({
      ...plan,
      stages: [...plan.stages, ...stages],
      passesSourceItems: plan.passesSourceItems && passesItems,
    });
  }

  #runInto(put: Sink['put']): Promise<void> {
    const run = new PipelineRun(this.#runnable(), { hasRoom: () => true, put });
    run.wake();
    return run.outcome;
  }

  #runnable(): RunnablePlan {
    const plan = this[PLAN];
    if (isRunnable(plan)) return plan;
    throw new TypeError('A stage has no source. Run it with pipeline(source).through(stage).');
  }
}
