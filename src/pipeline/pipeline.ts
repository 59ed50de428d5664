import { check, checkCount, checkFunction, checkOptions, checkTime } from '../common/check.js';
import { isThenable } from '../common/failures.js';
import { checkSignal } from '../common/wait.js';
import { checkRateLimit } from '../control/rate-limit.js';
import { routeHandlers } from '../dispatch/handlers.js';
import { checkPattern, compile } from '../patterns/compile.js';
import { attach } from '../sources/attach.js';
import { checkSource, type Source } from '../sources/open.js';
import { BatchStage } from './batch.js';
import { controlled } from './controlled.js';
import { FlatMapStage } from './flat-map.js';
import { iterate } from './iterate.js';
import { Merge } from './merge.js';
import { PipelineRun, type Plan } from './run.js';
import type { StageFactory } from './stage.js';
import { TakeStage } from './take.js';
import { branchesOf } from './tee.js';
import type {
  ItemOf,
  Pipeline,
  PipelineOptions,
  Stage,
  StageContext,
  StageOptions,
} from './types.js';
import { type Work, WorkStage } from './work.js';

type Handler = Work['handler'];
type Options = StageOptions<unknown>;

const STAGE_OPTIONS = ['workers', 'buffer', 'ordered', 'onError', 'key', 'rateLimit'];

/** More is surely a mistake, and each item visits every branch. */
const MOST_BRANCHES = 65_536;

/** Registered, so that a stage from a CommonJS library fits a pipeline in an ES module. */
const PLAN = Symbol.for('typed-task-queue.plan.v1');

/** Starts a reusable stage that takes `In`, for `through`. */
export function pipeline<In>(): Stage<In, In>;
/** Starts a pipeline. The source is read no faster than the stages have room. */
export function pipeline<Item>(
  source: Source<Item>,
  options?: PipelineOptions<NoInfer<Item>>,
): Pipeline<Item>;
export function pipeline(...given: [source?: unknown, options?: object | undefined]): unknown {
  if (given.length === 0) return new Builder({ source: undefined, stages: [] });
  const [source, options = {}] = given;
  checkSource('source', source);
  const signal = checkSignal(options, ['failFast', 'onDrop']);
  const { failFast = true, onDrop }: PipelineOptions<unknown> = options;
  check(typeof failFast === 'boolean', 'failFast', failFast, 'true or false');
  if (onDrop !== undefined) checkFunction('onDrop', onDrop);
  // A merge takes no options of its own, so it gets these.
  const inner = source instanceof Builder ? source[PLAN] : undefined;
  const merged =
    inner?.source instanceof Merge && inner.stages.length === 0 && !('signal' in inner);
  return new Builder({
    source: merged ? inner.source : attach(source),
    stages: [],
    signal,
    failFast,
    onDrop,
  });
}

/**
 * A pipeline of the items of all the sources, as they come. None starves, and stopping closes all.
 * For options, write `pipeline(merge(a, b), options)`.
 */
export function merge<Sources extends Source<unknown>[]>(
  ...sources: Sources
): Pipeline<ItemOf<Sources[number]>>;
export function merge(...sources: Source<unknown>[]): unknown {
  for (const [index, source] of sources.entries()) checkSource(`Source ${index + 1}`, source);
  return new Builder({ source: new Merge(sources.map(attach)), stages: [] });
}

/** `Pipeline` and `Stage`, with their types erased. It checks arguments and adds to a plan. */
class Builder {
  readonly [PLAN]: Plan;

  constructor(plan: Plan) {
    this[PLAN] = plan;
  }

  map(handler: Handler, options?: Options): Builder {
    return this.#addWork('result', handler, options);
  }

  flatMap(handler: Handler, options?: Options): Builder {
    return this.#addWork('result', handler, options, FlatMapStage);
  }

  filter(which: unknown, options?: Options): Builder {
    if (typeof which === 'function')
      return this.#addWork('item if truthy', which as Handler, options);
    check(which !== undefined, 'The first argument', which, 'a predicate or a pattern');
    checkPattern(which);
    return this.#addWork('item if truthy', compile(which), options);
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
    return this.#add((host) => new BatchStage(size, within, host));
  }

  take(count: number): Builder {
    checkCount('count', count, 0);
    return this.#add(() => new TakeStage(count));
  }

  through(stage: Partial<Builder> | undefined): Builder {
    const plan = stage?.[PLAN];
    check(plan && plan.source === undefined, 'stage', stage, 'made by pipeline() with no source');
    return this.#add(...plan.stages);
  }

  toArray(): Promise<unknown[]> {
    const items: unknown[] = [];
    return this.#runInto((item) => items.push(item)).then(() => items);
  }

  forEach(handler: Handler, options: Options = {}): Promise<void> {
    checkOptions(options, ['workers', 'onError', 'key', 'rateLimit']);
    // Other keys can go past an item only if there is room for it to wait.
    const buffer = options.key ? options.workers : 0;
    const last = this.#addWork('nothing', handler, { ...options, buffer, ordered: false });
    return last.#runInto(() => {});
  }

  reduce(
    fn: (sum: unknown, item: unknown, context: StageContext) => unknown,
    initial: unknown,
  ): Promise<unknown> {
    checkFunction('fn', fn);
    let sum = initial;
    const keep = (next: unknown): void => {
      sum = next;
    };
    const step: Handler = (item, context) => {
      const next = fn(sum, item, context);
      return isThenable(next) ? next.then(keep) : keep(next);
    };
    return this.forEach(step).then(() => sum);
  }

  tee(count: number): Builder[] {
    const plan = this.#runnable();
    const { signal, failFast } = plan;
    const branches = branchesOf(plan, checkCount('count', count, 1, MOST_BRANCHES));
    return branches.map((source) => new Builder({ source, stages: [], signal, failFast }));
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return iterate(this.#runnable());
  }

  #add(...stages: StageFactory[]): Builder {
    return new Builder({ ...this[PLAN], stages: [...this[PLAN].stages, ...stages] });
  }

  #addWork(
    passes: Work['passes'],
    handler: Handler,
    options: Options = {},
    Kind = WorkStage,
  ): Builder {
    checkFunction('handler', handler);
    checkOptions(options, STAGE_OPTIONS);
    const { workers = 1, buffer = workers, ordered = true, onError } = options;
    checkCount('workers', workers, 1);
    checkCount('buffer', buffer, 0);
    check(typeof ordered === 'boolean', 'ordered', ordered, 'true or false');
    if (onError !== undefined) checkFunction('onError', onError);
    const work = { handler, passes, workers, buffer, ordered, onError };
    const { key, rateLimit } = options;
    if (key === undefined && rateLimit === undefined)
      return this.#add((host) => new Kind(work, host));
    if (key !== undefined) checkFunction('key', key);
    if (rateLimit !== undefined) checkRateLimit('rateLimit', rateLimit);
    if (rateLimit?.cost !== undefined) checkFunction('rateLimit.cost', rateLimit.cost);
    // An item that is held back waits in the buffer. In a `flatMap`, `workers` also counts open sources.
    const room = Kind === WorkStage ? { workers: workers + buffer, buffer: 0 } : {};
    return this.#add(
      (host) => new Kind({ ...controlled(work, { key, rateLimit }), ...room }, host),
    );
  }

  #runInto(put: (item: unknown) => void): Promise<void> {
    const run = new PipelineRun(this.#runnable(), { hasRoom: () => true, put });
    run.wake();
    return run.outcome;
  }

  #runnable(): Plan {
    if (this[PLAN].source !== undefined) return this[PLAN];
    throw new TypeError('A stage has no source. Run it with pipeline(source).through(stage).');
  }
}
