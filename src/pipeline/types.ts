import type { RateLimit } from '../common/rate-limit.js';
import type { Matching, PatternCheck, PatternOf } from '../patterns/types.js';
import type { Source } from '../sources/open.js';
import type { HandlerMap } from '../types/handlers.js';
import type { TypeOf } from '../types/messages.js';

/**
 * Options of `pipeline`.
 *
 * @example
 * ```ts
 * const unhandled: number[] = [];
 * await pipeline([1, 2, 3], {
 *   signal: AbortSignal.timeout(1000),
 *   onDrop: (item) => unhandled.push(item),
 * }).forEach((item) => console.log(item));
 * ```
 */
export interface PipelineOptions<Item> {
  /**
   * An abort stops every stage and closes the source. The run then rejects with the signal's
   * reason.
   */
  signal?: AbortSignal | undefined;
  /**
   * With `true` (the default), the first failure stops every stage at once. With `false`, every
   * earlier item first passes through all the stages, as in a plain loop.
   */
  failFast?: boolean | undefined;
  /**
   * Receives each item that was read from the source and, because the pipeline stopped, was passed
   * to no handler or still had a retry to come. An item that returns to its `BlockingQueue` is not
   * reported.
   */
  onDrop?: ((item: Item) => void) | undefined;
}

/** The second argument of a stage's handler. */
export interface StageContext {
  /** A signal for this item alone. It aborts if the stage stops while the handler runs. */
  readonly signal: AbortSignal;
  /** The number of items that entered this stage before this one. */
  readonly index: number;
}

/**
 * Options of `forEach`, and of every other stage that has a handler.
 *
 * @example
 * ```ts
 * await pipeline([{ account: 'a', cents: 100 }]).forEach((payment) => console.log(payment), {
 *   workers: 8,
 *   key: (payment) => payment.account,
 *   rateLimit: { count: 100, per: 1000 },
 * });
 * ```
 */
export interface WorkOptions<Item> {
  /** The maximum number of handlers that run at once. Default: 1. */
  workers?: number | undefined;
  /**
   * Receives a handler's error, and the item is skipped. If it throws or rejects, the pipeline
   * fails.
   */
  onError?: ((error: unknown, item: Item) => unknown) | undefined;
  /** Items with the same key are handled one at a time, in input order. `undefined` means no key. */
  key?: ((item: Item) => unknown) | undefined;
  /** Starts at most `count` handlers in any `per` milliseconds. Each run has its own window. */
  rateLimit?: RateLimit<Item> | undefined;
}

/** The item type of a source. */
export type ItemOf<From> =
  From extends AsyncIterable<infer Item> ? Item : From extends Source<infer Item> ? Item : never;

/** The result of `tee`: a tuple if `Count` is a literal of at most 32, and otherwise an array. */
export type Branches<
  Item,
  Count extends number,
  Found extends unknown[] = [],
> = number extends Count
  ? Pipeline<Item>[]
  : Found['length'] extends Count
    ? Found
    : Found['length'] extends 32
      ? Pipeline<Item>[]
      : Branches<Item, Count, [...Found, Pipeline<Item>]>;

/**
 * Options of `map`, `flatMap`, `filter`, `tap` and `dispatch`.
 *
 * @example
 * ```ts
 * await pipeline([1, 2, 3])
 *   .map(async (n) => n * 2, { workers: 4, buffer: 16, ordered: false })
 *   .toArray();
 * ```
 */
export interface StageOptions<Item> extends WorkOptions<Item> {
  /** How many items the stage may hold in addition to `workers`. Default: the value of `workers`. */
  buffer?: number | undefined;
  /** With `false`, results are passed on as they finish, not in input order. Default: `true`. */
  ordered?: boolean | undefined;
}

/**
 * A function that a stage calls for each item. It may be async. If it throws a `RetryLaterError`,
 * the stage waits and calls it again with the same item.
 */
export type StageHandler<Item, Result> = (item: Item, context: StageContext) => Result;

/** Makes it a compile error to give a handler for a type that no item has. */
export type NoOthers<Handlers, Type> = {
  [Name in keyof Handlers]: Name extends Type | `${Type & number}`
    ? unknown
    : [Type] extends [never]
      ? { 'give the option discriminant the name of the field that holds the type': Name }
      : { 'no item has the type': Name };
};

/** The union of the awaited results of a map of handlers. */
export type ResultsOf<Handlers> = {
  [Name in keyof Handlers]: Handlers[Name] extends (...args: never) => infer Result
    ? Awaited<Result>
    : never;
}[keyof Handlers];

/** The input and output types of a reusable stage. */
export interface Converts<In, Out> {
  /**
   * Exists only at compile time. It is not a unique symbol, because the ESM and CommonJS
   * declarations would each have their own.
   */
  readonly '~converts': (item: In) => Out;
}

/** Adding a stage to a pipeline returns a pipeline, and adding one to a stage returns a stage. */
export interface StageKinds<In, Out> {
  /** The result of adding a stage to a pipeline. */
  pipeline: Pipeline<Out>;
  /** The result of adding a stage to a reusable stage. */
  stage: Stage<In, Out>;
}

/** The methods that add a stage. Each returns a new value and does not change this one. */
interface Stages<Kind extends 'pipeline' | 'stage', In, Item> {
  /**
   * Replaces each item with the handler's result. A stop aborts the signals of the running
   * handlers, and discards their results.
   */
  map<Result>(
    handler: StageHandler<Item, Result>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Awaited<Result>>[Kind];

  /**
   * Replaces each item with the items of the source that the handler returns. That source is read
   * no faster than there is room. A stop aborts the handler's signal and closes the source.
   */
  flatMap<Out>(
    handler: StageHandler<Item, Source<Out> | PromiseLike<Source<Out>>>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Out>[Kind];

  /** Keeps the items that pass a type guard. */
  filter<Kept extends Item>(
    guard: (item: Item, context: StageContext) => item is Kept,
    options?: StageOptions<Item>,
  ): StageKinds<In, Kept>[Kind];
  /** Keeps the items that pass a predicate, which may be async. */
  filter(
    predicate: StageHandler<Item, unknown>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Item>[Kind];
  /** Keeps the items that match a ts-pattern pattern. */
  filter<const Pattern extends PatternOf<Item>>(
    pattern: Pattern & PatternCheck<Item, Pattern>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Matching<Item, Pattern>>[Kind];
  // With four overloads, the compiler explains only the last. So that one takes both kinds of test.
  /** Keeps the items that pass a predicate or match a pattern. */
  filter<const Pattern extends PatternOf<Item>>(
    test: (Pattern & PatternCheck<Item, Pattern>) | StageHandler<Item, unknown>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Item>[Kind];

  /**
   * Calls the handler for each item, waits for it, and passes the item on unchanged. A stop aborts
   * the signals of the running handlers.
   *
   * @example
   * ```ts
   * await pipeline([1, 2]).tap((n) => console.log(n)).toArray(); // [1, 2]
   * ```
   */
  tap(
    handler: StageHandler<Item, unknown>,
    options?: StageOptions<Item>,
  ): StageKinds<In, Item>[Kind];

  /**
   * Passes on each result of `fn`, which receives the previous result and may be async. Each run
   * starts from `initial`, which is not passed on. A stop aborts the signal of a running `fn`.
   *
   * @example
   * ```ts
   * await pipeline([1, 2, 3]).scan((sum, n) => sum + n, 0).toArray(); // [1, 3, 6]
   * ```
   */
  scan<Sum>(
    fn: (sum: Sum, item: Item, context: StageContext) => Sum | PromiseLike<Sum>,
    initial: Sum,
  ): StageKinds<In, Sum>[Kind];

  /**
   * Replaces each item with the result of the handler for its type. An item whose type has no
   * handler fails with `UnknownMessageError`.
   */
  dispatch<Handlers extends HandlerMap<[Item], 'type', StageContext>>(
    handlers: Handlers & NoInfer<NoOthers<Handlers, TypeOf<Item, 'type'>>>,
    options?: StageOptions<Item>,
  ): StageKinds<In, ResultsOf<Handlers>>[Kind];
  /** The same, for items whose type is in the property that `discriminant` names. */
  dispatch<Handlers extends HandlerMap<[Item], D, StageContext>, D extends string>(
    // The condition delays `TypeOf` until `D` is known. Without it, the compiler computes `TypeOf`
    // again for each handler, at a quadratic cost.
    handlers: Handlers &
      NoInfer<[D] extends [never] ? unknown : NoOthers<Handlers, TypeOf<Item, D>>>,
    options: StageOptions<Item> & { discriminant: D },
  ): StageKinds<In, ResultsOf<Handlers>>[Kind];

  /**
   * Collects items into arrays of `size`. The last may be shorter, and none is empty. A stop
   * discards an unfinished batch, and `onDrop` receives its items if no handler has had them.
   */
  batch(
    size: number,
    options?: {
      /** Passes on a shorter batch once its first item has waited this many milliseconds. */
      within?: number | undefined;
    },
  ): StageKinds<In, Item[]>[Kind];

  /** Passes on the first `count` items. Then it stops the stages before it and closes the source. */
  take(count: number): StageKinds<In, Item>[Kind];

  /** Skips the first `count` items, and passes on the rest. `onDrop` does not receive the skipped ones. */
  drop(count: number): StageKinds<In, Item>[Kind];

  /**
   * Passes on items until one fails a type guard. Then it stops the stages before it and closes the
   * source.
   */
  takeWhile<Kept extends Item>(
    guard: (item: Item, context: StageContext) => item is Kept,
  ): StageKinds<In, Kept>[Kind];
  /**
   * Passes on items until one fails a predicate, which may be async. Then it stops the stages before
   * it and closes the source.
   */
  takeWhile(predicate: StageHandler<Item, unknown>): StageKinds<In, Item>[Kind];
  /**
   * Passes on items until one does not match a ts-pattern pattern. Then it stops the stages before it
   * and closes the source.
   */
  takeWhile<const Pattern extends PatternOf<Item>>(
    pattern: Pattern & PatternCheck<Item, Pattern>,
  ): StageKinds<In, Matching<Item, Pattern>>[Kind];
  /** Passes on items until one fails a predicate or does not match a pattern. */
  takeWhile<const Pattern extends PatternOf<Item>>(
    test: (Pattern & PatternCheck<Item, Pattern>) | StageHandler<Item, unknown>,
  ): StageKinds<In, Item>[Kind];

  /**
   * Passes on items until the signal aborts. Then it stops the stages before it and closes the
   * source. The stages after it finish their items, and the run resolves.
   *
   * @example
   * ```ts
   * await pipeline([1, 2, 3])
   *   .until(AbortSignal.timeout(1000))
   *   .batch(100)
   *   .forEach((batch) => console.log(batch));
   * ```
   */
  until(signal: AbortSignal): StageKinds<In, Item>[Kind];

  /** Adds a reusable stage, made with `pipeline<In>()`. */
  through<Out>(stage: Converts<Item, Out>): StageKinds<In, Out>[Kind];
}

/**
 * Stages without a source, for `through`. They have no state, so many pipelines can share them.
 *
 * @example
 * ```ts
 * const lengths: Stage<string, number> = pipeline<string>().map((text) => text.length);
 * ```
 */
export interface Stage<In, Out> extends Stages<'stage', In, Out>, Converts<In, Out> {}

/**
 * A source and its stages. Nothing is read until `toArray`, `forEach`, `reduce`, `find` or
 * `for await`. The first error, an abort or a `break` stops every stage and closes the source.
 *
 * @example
 * ```ts
 * const doubled: Pipeline<number> = pipeline([1, 2, 3]).map((n) => n * 2);
 * for await (const n of doubled) console.log(n);
 * ```
 */
export interface Pipeline<Item> extends Stages<'pipeline', never, Item>, AsyncIterable<Item> {
  /** Runs the pipeline and collects its items. Rejects with the first error, or the abort's reason. */
  toArray(): Promise<Item[]>;
  /**
   * Runs the pipeline and calls the handler for each item. Rejects with the first error, or the
   * abort's reason, without waiting for the handlers that are still running.
   */
  forEach(handler: StageHandler<Item, unknown>, options?: WorkOptions<Item>): Promise<void>;
  /**
   * Runs the pipeline and folds its items with `fn`, which may be async. Rejects with the first
   * error, or the abort's reason.
   */
  reduce<Sum>(
    fn: (sum: Sum, item: Item, context: StageContext) => Sum | PromiseLike<Sum>,
    initial: Sum,
  ): Promise<Sum>;
  /**
   * Runs the pipeline until an item passes a type guard, and resolves with that item or `undefined`.
   * Rejects with the first error, or the abort's reason.
   */
  find<Found extends Item>(
    guard: (item: Item, context: StageContext) => item is Found,
  ): Promise<Found | undefined>;
  /**
   * Runs the pipeline until an item passes a predicate, which may be async, and resolves with that
   * item or `undefined`. Rejects with the first error, or the abort's reason.
   */
  find(predicate: StageHandler<Item, unknown>): Promise<Item | undefined>;
  /**
   * Runs the pipeline until an item matches a ts-pattern pattern, and resolves with that item or
   * `undefined`. Rejects with the first error, or the abort's reason.
   */
  find<const Pattern extends PatternOf<Item>>(
    pattern: Pattern & PatternCheck<Item, Pattern>,
    // The compiler compares overloads with `any` for `Pattern`. Without the condition, a
    // `Pipeline<Dog>` would not be a `Pipeline<Animal>`.
  ): Promise<(unknown extends Pattern ? Item : Matching<Item, Pattern>) | undefined>;
  /** Runs the pipeline until an item passes a predicate or matches a pattern. */
  find<const Pattern extends PatternOf<Item>>(
    test: (Pattern & PatternCheck<Item, Pattern>) | StageHandler<Item, unknown>,
  ): Promise<Item | undefined>;
  /**
   * Splits this pipeline into `count` branches that share one run. The slowest sets the pace, so run
   * them all at the same time. An abort stops them all. The source is closed when the last one stops.
   */
  tee<Count extends number>(count: Count): Branches<Item, Count>;
}
