/** The types of results and progress values, from `Returns` or else from the handlers. */
import type { Resolved } from './generics.js';
import type { TypeOf } from './messages.js';
import type { DeclaredProgress, DeclaredResult, Matching, WithReturns } from './returns.js';

type AwaitedReturn<Handler> = Handler extends (...args: never) => infer Result
  ? Awaited<Result>
  : unknown;

/** What the handler of a message returns. It is `unknown` when the handlers `H` are not known. */
type InferredResult<H, Message, D extends string> = unknown extends H
  ? unknown
  : H extends (...args: never) => unknown
    ? AwaitedReturn<H>
    : AwaitedReturn<H[TypeOf<Message, D> & keyof H]>;

type DeclaredOrInferred<H, Message, D extends string> = Message extends unknown
  ? [WithReturns<Message>] extends [never]
    ? InferredResult<H, Message, D>
    : DeclaredResult<Message>
  : never;

/** `ResultOf` on a queue in which some messages have `Returns`. */
export type MatchedResult<H, Sent, D extends string, Message> = Sent extends unknown
  ? DeclaredOrInferred<H, Matching<Message, Sent, D>, D>
  : never;

type ResolvedResult<H, Sent, D extends string, Message> = unknown extends Message
  ? unknown extends H
    ? DeclaredResult<Sent>
    : InferredResult<H, Sent, D>
  : [WithReturns<Message>] extends [never]
    ? InferredResult<H, Sent, D>
    : MatchedResult<H, Sent, D, Message>;

/**
 * What `submit` resolves with: the result that the message declares with `Returns`, or else what its
 * handler in `H` returns, or else `unknown`.
 *
 * @typeParam Sent The message that was submitted.
 * @typeParam Message All the messages of the queue.
 */
export type ResultOf<H, Sent, D extends string, Message = Sent> = [H, [Resolved<Message>]] extends [
  unknown,
  [[true]],
]
  ? ResolvedResult<H, Sent, D, Message>
  : InferredResult<H, Sent, D>;

/** The message type whose `Returns` applies to `Sent`, or `unknown` if the queue has none. */
type Declaring<Message, Sent, D extends string> = unknown extends Message
  ? Sent
  : [WithReturns<Message>] extends [never]
    ? unknown
    : Matching<Message, Sent, D>;

type BothResolved<First, Second> = [...Resolved<First>, ...Resolved<Second>];

/** What `context.submit` resolves with. The context does not know the other handlers' types. */
export type FollowUpResult<Message, Sent> =
  BothResolved<Message, Sent> extends [true, true]
    ? DeclaredResult<Declaring<Message, Sent, 'type'>>
    : unknown;

/** What `onProgress` receives when `Sent` is submitted to a queue of `Message`. */
export type ProgressOf<Message, Sent, D extends string = 'type'> =
  BothResolved<Message, Sent> extends [true, true]
    ? DeclaredProgress<Declaring<Message, Sent, D>>
    : unknown;
