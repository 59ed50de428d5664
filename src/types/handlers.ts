/** Derives the types of handlers from messages, and the types of messages from handlers. */
import type { Primitive, Simplify } from 'type-fest';
import type { Context } from './context.js';
import type { Resolved } from './generics.js';
import type { FindByType, MessageIn, OfType, Primitives, TypeOf } from './messages.js';
import type { CannotRoute } from './mistakes.js';
import type { DeclaredProgress, DeclaredResult, ReturnsKey, WithReturns } from './returns.js';

// From messages to handlers.

/** What a handler of this message may return. It is `unknown` for a message without `Returns`. */
// With `[…][0]`, an error prints the result's type and not the name of this alias.
type ReturnFor<Message> = [DeclaredResult<Message> | PromiseLike<DeclaredResult<Message>>][0];

/** The context `Extra`, with a `progress` that takes only `Progress`. */
type WithProgress<Extra, Progress> = unknown extends Progress
  ? Extra
  : Extra extends Context<infer Message>
    ? // Only a plain `Context` can be rebuilt. A subtype must keep its own members.
      [Context<Message>, unknown] extends [Extra, ThisParameterType<Extra['tryPush']>]
      ? Context<Message, Progress>
      : Omit<Extra, 'progress'> & Pick<Context<Message, Progress>, 'progress'>
    : Extra;

/** The context of a single function that handles all the messages. */
type ContextFor<Message, Extra> = [Extra, [Resolved<Message>]] extends [unknown, [[true]]]
  ? WithProgress<Extra, DeclaredProgress<Message>>
  : Extra;

/**
 * A handler for each type of message. Use it with `satisfies` to check the handlers of
 * `createQueue`, or `Pick` a part of it for one module.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 * @typeParam Extra The handlers' second parameter.
 *
 * @example
 * ```ts
 * import { createQueue, type HandlerMap } from 'typed-task-queue';
 *
 * type Move = { type: 'move'; x: number };
 * type Chat = { type: 'chat'; text: string };
 *
 * const queue = createQueue({
 *   move: ({ x }) => x + 1,
 *   chat: ({ text }) => text.trim(),
 * } satisfies HandlerMap<[Move, Chat]>);
 * ```
 */
export type HandlerMap<
  Messages,
  D extends string = 'type',
  Extra = Context<MessageIn<Messages>>,
> = {
  [Each in MessageIn<Messages> as TypeOf<Each, D>]: (
    message: Each,
    context: WithProgress<Extra, DeclaredProgress<Each>>,
  ) => ReturnFor<Each>;
};

/** `true` if some message has no discriminant, and otherwise `never`. */
type Unroutable<Message, D extends string> = Message extends unknown
  ? [TypeOf<Message, D>] extends [never]
    ? true
    : never
  : never;

/**
 * A `HandlerMap`, or one function that receives every message. If some message has no discriminant,
 * only the function is accepted.
 *
 * @example
 * ```ts
 * import { type Deque, type Handlers, TaskQueue } from 'typed-task-queue';
 *
 * const handlers: Handlers<[string, number]> = (message) => console.log(message);
 * const queue = new TaskQueue<Deque, [string, number]>(handlers);
 * ```
 */
export type Handlers<Messages, D extends string = 'type', Extra = Context<MessageIn<Messages>>> =
  | ([Unroutable<MessageIn<Messages>, D>] extends [never]
      ? HandlerMap<Messages, D, Extra>
      : CannotRoute<MessageIn<Messages>, D>)
  | ((
      message: MessageIn<Messages>,
      context: ContextFor<MessageIn<Messages>, Extra>,
    ) => ReturnFor<MessageIn<Messages>>);

/** The arguments of `emplace` after the type. `fields` is optional if no field is required. */
export type FieldsArgument<Message, D extends string, Options> = Message extends unknown
  ? Record<never, never> extends Omit<Message, D | ReturnsKey<Message>>
    ? [fields?: NoneIfEmpty<Simplify<Omit<Message, D | ReturnsKey<Message>>>>, options?: Options]
    : [fields: Simplify<Omit<Message, D | ReturnsKey<Message>>>, options?: Options]
  : never;

/**
 * The `FieldsArgument` of the message that has this type. If `Type` is a type parameter, it accepts
 * the fields of any message, so that a generic function can pass on its own `FieldsArgument`.
 */
export type EmplaceArguments<Message, Type, D extends string, Options> =
  Resolved<Type> extends [true]
    ? FieldsArgument<FindByType<Message, Type, D>, D, Options>
    : FieldsArgument<Message, D, Options>;

/** Rejects every field if there are none, because the type `{}` would accept any object. */
type NoneIfEmpty<Fields> = keyof Fields extends never ? Record<string, never> : Fields;

// From handlers to messages.

type AnyHandler<Extra> = (message: never, context: Extra) => unknown;

/**
 * The constraint on handlers whose messages are still to be inferred. The record gives `context` its
 * type in an object literal. The mapped type accepts classes and interfaces, which have no index
 * signature.
 */
export type AnyHandlers<H, Extra> =
  AnyHandler<Extra> | Record<string, AnyHandler<Extra>> | { [Type in keyof H]: AnyHandler<Extra> };

type ParameterOf<Handler> = Handler extends (message: infer Message, context: never) => unknown
  ? Message
  : never;

/** The message of a handler whose first parameter is absent or has no annotation. */
type DefaultMessage<Type, D extends string> = Type extends keyof Primitives
  ? Primitives[Type]
  : { [Key in D]: Type };

/** Adds the discriminant to a parameter's type if it has none, or narrows a wide one to `Type`. */
type WithType<Message, Type, D extends string> = Message extends Primitive
  ? OfType<Message, Type, D>
  : D extends keyof Message
    ? [Message[D]] extends [Type]
      ? Message
      : Type extends Message[D]
        ? Message & { [Key in D]: Type }
        : never
    : [WithReturns<Message>] extends [never]
      ? Simplify<{ [Key in D]: Type } & Message>
      : // Flattening would expose the symbol of `Returns`, which a declaration file cannot name.
        { [Key in D]: Type } & Message;

/** The message of the handler under the key `Type`, or `never` if its parameter has another type. */
type MessageUnderKey<Parameter, Type, D extends string> = [Parameter] extends [never]
  ? DefaultMessage<Type, D>
  : unknown extends Parameter
    ? DefaultMessage<Type, D>
    : WithType<Parameter, Type, D>;

/**
 * The union of the messages that a handler map, or a single handler, takes.
 *
 * @example
 * ```ts
 * import type { MessagesOf } from 'typed-task-queue';
 *
 * const handlers = { add: ({ n }: { n: number }) => n + 1 };
 * const message: MessagesOf<typeof handlers, 'type'> = { type: 'add', n: 1 };
 * ```
 */
export type MessagesOf<H, D extends string> = H extends (...args: never) => unknown
  ? ParameterOf<H>
  : { [Type in keyof H]: MessageUnderKey<ParameterOf<H[Type]>, Type, D> }[keyof H];

/** Rejects a handler whose annotated context reports progress of another type than `Progress`. */
type KeepsProgress<Handler, Progress> = Handler extends (
  message: never,
  context: infer Given,
) => unknown
  ? Given extends { progress: (value: infer Reported) => void }
    ? unknown extends Reported
      ? unknown
      : [Reported] extends [Progress]
        ? unknown
        : { 'the progress of this message must be': Progress }
    : unknown
  : unknown;

/** The further constraint on a handler whose message has `Returns`. */
type KeepsReturns<Handler, Message = ParameterOf<Handler>> =
  Resolved<Message> extends [true]
    ? [WithReturns<Message>] extends [never]
      ? unknown
      : ((message: never, context: never) => ReturnFor<Message>) &
          KeepsProgress<Handler, DeclaredProgress<Message>>
    : unknown;

/**
 * Rejects a handler whose key is not the type of its message, and one that does not return the
 * result that its message declares.
 */
export type FiledRight<H, D extends string> = {
  [Type in keyof H]: [MessageUnderKey<ParameterOf<H[Type]>, Type, D>] extends [never]
    ? { 'this handler takes another type of message': TypeOf<ParameterOf<H[Type]>, D> }
    : KeepsReturns<H[Type]>;
} & KeepsReturns<H>;
