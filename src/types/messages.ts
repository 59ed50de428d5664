/** From a list of message types to the type that routes each of them. */
import type { Primitive } from 'type-fest';

/**
 * `[Value]`, through a step that has to wait until `Known` is. While `Known` is a type parameter, the
 * compiler takes a spread of this for a list of any length, and rules out a branch that needs one item.
 */
type OnceKnown<Known, Value> = unknown extends Known ? [Value] : [Value];

/** `[A, B]` and `A | B` both mean `A | B`. */
export type MessageIn<Messages> = [Messages] extends [readonly unknown[]]
  ? Messages[number]
  : Messages;

/** The arguments of an overload that only a generic function can call, with its own `Messages`. */
export type GenericOnly<Messages, Arguments extends unknown[]> = [
  ...OnceKnown<Messages, true>,
] extends [true]
  ? [never, never, never]
  : Arguments;

/** The primitives, by the name that each is routed by. */
export interface Primitives {
  string: string;
  number: number;
  boolean: boolean;
  bigint: bigint;
  symbol: symbol;
  undefined: undefined;
  null: null;
}

type PrimitiveName<Message> = {
  [Name in keyof Primitives]: Message extends Primitives[Name] ? Name : never;
}[keyof Primitives];

/** What a message is routed by: its discriminant, or the `typeof` of a primitive. */
export type TypeOf<Message, D extends string> = Message extends Primitive
  ? PrimitiveName<Message>
  : D extends keyof Message
    ? Message[D] & (string | number)
    : never;

/** The messages that a type may stand for. */
export type OfType<Message, Type, D extends string> = Message extends unknown
  ? Type extends TypeOf<Message, D>
    ? Message
    : never
  : never;
