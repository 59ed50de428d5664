import type { P } from 'ts-pattern';
import type { HandlerMap, TypeOf } from '../dispatch/types.js';
import type { Matching } from '../patterns/types.js';

/** A Web `ReadableStream`, in a project whose types do not make it async iterable. */
interface WebStream<Item> {
  getReader(): { read(): Promise<{ done: boolean; value?: Item | undefined }> };
  /** Inference pairs overloads from the end, and the DOM's last one would blur the item's type. */
  getReader(options: never): unknown;
}

/** An iterable, an async iterable, a Node or Web stream, a `BlockingQueue` or another pipeline. */
export type Source<Item> = AsyncIterable<Item> | Iterable<Item> | WebStream<Item>;

/** What a stage's handler gets beside its item. */
export interface StageContext {
  /** This item's own signal. It aborts if the stage is stopped while the handler runs. */
  readonly signal: AbortSignal;
  /** How many items came into this stage before this one. */
  readonly index: number;
}

/** Options of `forEach`. */
export interface WorkOptions<Item> {
  /** The most handlers that run at once. Default: 1. */
  workers?: number | undefined;
  /** Gets a handler's failure, and the item is skipped. If it throws, the pipeline fails. */
  onError?: ((error: unknown, item: Item) => unknown) | undefined;
}

/** Options of a stage that has a handler. */
export interface StageOptions<Item> extends WorkOptions<Item> {
  /** How many items the stage may hold beyond `workers`. Default: as many as `workers`. */
  buffer?: number | undefined;
  /** With `false`, results go on as they finish rather than in input order. Default: `true`. */
  ordered?: boolean | undefined;
}

type Handler<Item, Result> = (item: Item, context: StageContext) => Result;

/** Refuses a handler for a type that no item has. */
type NoOthers<Handlers, Type> = {
  [Name in keyof Handlers]: Name extends Type | `${Type & number}`
    ? unknown
    : { 'no item has the type': Name };
};

type ResultsOf<Handlers> = {
  [Name in keyof Handlers]: Handlers[Name] extends (...args: never) => infer Result
    ? Awaited<Result>
    : never;
}[keyof Handlers];

// The key is no unique symbol, since the ESM and CommonJS declarations would each have their own.
interface Converts<In, Out> {
  /** What a reusable stage takes and gives. It exists for the compiler alone. */
  readonly '~converts': (item: In) => Out;
}

/** Adding a stage to a pipeline gives a pipeline, and adding one to a stage gives a stage. */
interface Kinds<In, Out> {
  pipeline: Pipeline<Out>;
  stage: Stage<In, Out>;
}

/** The ways to add a stage. Each gives a new value, and leaves this one as it was. */
interface Stages<Kind extends 'pipeline' | 'stage', In, Item> {
  /** Replaces each item with the handler's result. */
  map<Result>(
    handler: Handler<Item, Result>,
    options?: StageOptions<Item>,
  ): Kinds<In, Awaited<Result>>[Kind];

  /**
   * Replaces each item with the items of the source that the handler returns. That source is read
   * no faster than there is room, and is closed if the stage is stopped.
   */
  flatMap<Out>(
    handler: Handler<Item, Source<Out> | PromiseLike<Source<Out>>>,
    options?: StageOptions<Item>,
  ): Kinds<In, Out>[Kind];

  /** Keeps the items that pass a type guard. */
  filter<Kept extends Item>(
    guard: (item: Item, context: StageContext) => item is Kept,
    options?: StageOptions<Item>,
  ): Kinds<In, Kept>[Kind];
  /** Keeps the items that pass a predicate, which may be async. */
  filter(predicate: Handler<Item, unknown>, options?: StageOptions<Item>): Kinds<In, Item>[Kind];
  /** Keeps the items that match a ts-pattern pattern. */
  filter<const Pattern extends P.Pattern<Item>>(
    pattern: Pattern,
    options?: StageOptions<Item>,
  ): Kinds<In, Matching<Item, Pattern>>[Kind];

  /**
   * Replaces each item with the result of the handler for its type. An item whose type has no
   * handler fails with `UnknownMessageError`.
   */
  dispatch<Handlers extends HandlerMap<Item, 'type', StageContext>>(
    handlers: Handlers & NoInfer<NoOthers<Handlers, TypeOf<Item, 'type'>>>,
    options?: StageOptions<Item>,
  ): Kinds<In, ResultsOf<Handlers>>[Kind];
  /** The same, for items whose type is in the property that `discriminant` names. */
  dispatch<Handlers extends HandlerMap<Item, D, StageContext>, D extends string>(
    handlers: Handlers & NoInfer<NoOthers<Handlers, TypeOf<Item, D>>>,
    options: StageOptions<Item> & { discriminant: D },
  ): Kinds<In, ResultsOf<Handlers>>[Kind];

  /** Gathers items into arrays of `size`. The last may be shorter, and none is empty. */
  batch(
    size: number,
    options?: {
      /** Lets a short batch go once its first item has waited this many milliseconds. */
      within?: number | undefined;
    },
  ): Kinds<In, Item[]>[Kind];

  /** Passes the first `count` items, then stops the stages before it and closes the source. */
  take(count: number): Kinds<In, Item>[Kind];

  /** Adds a reusable stage, made with `pipeline<In>()`. */
  through<Out>(stage: Converts<Item, Out>): Kinds<In, Out>[Kind];
}

/** Stages with no source, for `through`. It has no state, so any number of pipelines can share it. */
export interface Stage<In, Out> extends Stages<'stage', In, Out>, Converts<In, Out> {}

/**
 * A source and its stages. Nothing is read until `toArray`, `forEach` or `for await`.
 * The first error, an abort or a `break` stops every stage and closes the source.
 */
export interface Pipeline<Item> extends Stages<'pipeline', never, Item>, AsyncIterable<Item> {
  /** Runs the pipeline and gathers its items. Rejects with the first error, or the abort's reason. */
  toArray(): Promise<Item[]>;
  /** Runs the pipeline into a handler. Rejects with the first error, or the abort's reason. */
  forEach(handler: Handler<Item, unknown>, options?: WorkOptions<Item>): Promise<void>;
}
