/** From messages to their handlers, and from handlers back to messages. */
import type { Primitive, Simplify } from 'type-fest';
import type { Context } from './context.js';
import type { MessageIn, OfType, Primitives, TypeOf } from './messages.js';

// From messages to handlers.

/** A handler for each type of message. `Pick` a part of it for a feature's module. */
export type HandlerMap<
  Messages,
  D extends string = 'type',
  Extra = Context<MessageIn<Messages>>,
> = {
  [Each in MessageIn<Messages> as TypeOf<Each, D>]: (message: Each, context: Extra) => unknown;
};

/** Whether some message has nothing to be routed by, so that only a single function will do. */
type Unroutable<Message, D extends string> = Message extends unknown
  ? [TypeOf<Message, D>] extends [never]
    ? true
    : never
  : never;

/** A handler for each type of message, or one function that gets them all. */
export type Handlers<Messages, D extends string = 'type', Extra = Context<MessageIn<Messages>>> =
  | ([Unroutable<MessageIn<Messages>, D>] extends [never] ? HandlerMap<Messages, D, Extra> : never)
  | ((message: MessageIn<Messages>, context: Extra) => unknown);

/** The arguments of `emplace` after the type: optional when the message needs no other field. */
export type FieldsArgument<Message, D extends string, Options> = Message extends unknown
  ? Record<never, never> extends Omit<Message, D>
    ? [fields?: NoneIfEmpty<Simplify<Omit<Message, D>>>, options?: Options]
    : [fields: Simplify<Omit<Message, D>>, options?: Options]
  : never;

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
    : Simplify<{ [Key in D]: Type } & Message>;

type FiledMessage<Parameter, Type, D extends string> = [Parameter] extends [never]
  ? Bare<Type, D>
  : unknown extends Parameter
    ? Bare<Type, D>
    : Tagged<Parameter, Type, D>;

/** The messages that a handler map, or a single handler, takes. */
export type MessagesOf<H, D extends string> = H extends (...args: never) => unknown
  ? ParameterOf<H>
  : { [Type in keyof H]: FiledMessage<ParameterOf<H[Type]>, Type, D> }[keyof H];

/** Refuses a handler that is filed under a type which its message does not have. */
export type FiledRight<H, D extends string> = {
  [Type in keyof H]: [FiledMessage<ParameterOf<H[Type]>, Type, D>] extends [never]
    ? { 'this handler takes another type of message': TypeOf<ParameterOf<H[Type]>, D> }
    : unknown;
};

type AwaitedReturn<Handler> = Handler extends (...args: never) => infer Result
  ? Awaited<Result>
  : unknown;

/** What `submit` resolves with. It is `unknown` when the handlers `H` are not known. */
export type ResultOf<H, Message, D extends string> = unknown extends H
  ? unknown
  : H extends (...args: never) => unknown
    ? AwaitedReturn<H>
    : AwaitedReturn<H[TypeOf<Message, D> & keyof H]>;
