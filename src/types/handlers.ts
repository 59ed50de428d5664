/** From messages to their handlers, and from handlers back to messages. */
import type { Primitive, Simplify } from 'type-fest';
import type { Context } from './context.js';
import type { Resolved } from './generics.js';
import type { FindByType, MessageIn, OfType, Primitives, TypeOf } from './messages.js';
import type { CannotRoute } from './mistakes.js';
import type { DeclaredProgress, DeclaredResult, ReturnsKey, WithReturns } from './returns.js';

// From messages to handlers.

/** What a handler of this message may return. It is `unknown` for a message without `Returns`. */
type ReturnFor<Message> = DeclaredResult<Message> | PromiseLike<DeclaredResult<Message>>;

/** The context `Extra`, with a `progress` that takes only `Progress`. */
type WithProgress<Extra, Progress> = unknown extends Progress
  ? Extra
  : Extra extends Context<infer Message>
    ? // Is it a plain `Context`, or one with other members or another `tryPush`?
      [Context<Message>, unknown] extends [Extra, ThisParameterType<Extra['tryPush']>]
      ? Context<Message, Progress>
      : Omit<Extra, 'progress'> & Pick<Context<Message, Progress>, 'progress'>
    : Extra;

/** The context of a single function that handles all the messages. */
type ContextFor<Message, Extra> = [Extra, [Resolved<Message>]] extends [unknown, [[true]]]
  ? WithProgress<Extra, DeclaredProgress<Message>>
  : Extra;

/** A handler for each type of message. `Pick` a part of it for a feature's module. */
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

/** Whether some message has nothing to be routed by, so that only a single function will do. */
type Unroutable<Message, D extends string> = Message extends unknown
  ? [TypeOf<Message, D>] extends [never]
    ? true
    : never
  : never;

/** A handler for each type of message, or one function that gets them all. */
export type Handlers<Messages, D extends string = 'type', Extra = Context<MessageIn<Messages>>> =
  | ([Unroutable<MessageIn<Messages>, D>] extends [never]
      ? HandlerMap<Messages, D, Extra>
      : CannotRoute<MessageIn<Messages>, D>)
  | ((
      message: MessageIn<Messages>,
      context: ContextFor<MessageIn<Messages>, Extra>,
    ) => ReturnFor<MessageIn<Messages>>);

/** The arguments of `emplace` after the type: optional when the message needs no other field. */
export type FieldsArgument<Message, D extends string, Options> = Message extends unknown
  ? Record<never, never> extends Omit<Message, D | ReturnsKey<Message>>
    ? [fields?: NoneIfEmpty<Simplify<Omit<Message, D | ReturnsKey<Message>>>>, options?: Options]
    : [fields: Simplify<Omit<Message, D | ReturnsKey<Message>>>, options?: Options]
  : never;

/** The `FieldsArgument` of the message that has this type. Generic code names it with `OfType`. */
export type EmplaceArguments<Message, Type, D extends string, Options> =
  Resolved<Type> extends [true]
    ? FieldsArgument<FindByType<Message, Type, D>, D, Options>
    : FieldsArgument<OfType<Message, Type, D>, D, Options>;

/** `{}` would accept any object. */
type NoneIfEmpty<Fields> = keyof Fields extends never ? Record<string, never> : Fields;

// From handlers to messages.

type AnyHandler<Extra> = (message: never, context: Extra) => unknown;

/**
 * The shape of handlers whose messages are still to be inferred. The record gives `context` its type
 * in an object literal. The mapped type lets in classes and interfaces, which have no index signature.
 */
export type AnyHandlers<H, Extra> =
  AnyHandler<Extra> | Record<string, AnyHandler<Extra>> | { [Type in keyof H]: AnyHandler<Extra> };

type ParameterOf<Handler> = Handler extends (message: infer Message, context: never) => unknown
  ? Message
  : never;

/** The message of a handler that does not say what it takes. */
type Bare<Type, D extends string> = Type extends keyof Primitives
  ? Primitives[Type]
  : { [Key in D]: Type };

/** A parameter as a message: the discriminant is added if it lacks one, and narrowed if it is wide. */
type Tagged<Message, Type, D extends string> = Message extends Primitive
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

type FiledMessage<Parameter, Type, D extends string> = [Parameter] extends [never]
  ? Bare<Type, D>
  : unknown extends Parameter
    ? Bare<Type, D>
    : Tagged<Parameter, Type, D>;

/** The messages that a handler map, or a single handler, takes. */
export type MessagesOf<H, D extends string> = H extends (...args: never) => unknown
  ? ParameterOf<H>
  : { [Type in keyof H]: FiledMessage<ParameterOf<H[Type]>, Type, D> }[keyof H];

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

/** What a handler must also be if its message has `Returns`. */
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
  [Type in keyof H]: [FiledMessage<ParameterOf<H[Type]>, Type, D>] extends [never]
    ? { 'this handler takes another type of message': TypeOf<ParameterOf<H[Type]>, D> }
    : KeepsReturns<H[Type]>;
} & KeepsReturns<H>;
