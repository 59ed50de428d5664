/** Derives the type name that routes a message, and finds messages by that name. */
import type { Primitive } from 'type-fest';

/** The union of the listed messages: `A | B`, for both `[A, B]` and `A | B`. */
export type MessageIn<Messages> = [Messages] extends [readonly unknown[]]
  ? Messages[number]
  : Messages;

/** The primitive types, each under the key of its handler. */
export interface Primitives {
  /** The message of a handler named `string`. */
  string: string;
  /** The message of a handler named `number`. */
  number: number;
  /** The message of a handler named `boolean`. */
  boolean: boolean;
  /** The message of a handler named `bigint`. */
  bigint: bigint;
  /** The message of a handler named `symbol`. */
  symbol: symbol;
  /** The message of a handler named `undefined`. */
  undefined: undefined;
  /** The message of a handler named `null`. */
  null: null;
}

type PrimitiveName<Message> = {
  [Name in keyof Primitives]: Message extends Primitives[Name] ? Name : never;
}[keyof Primitives];

/** The key of a message's handler: its discriminant's value, or the `typeof` of a primitive. */
export type TypeOf<Message, D extends string> = Message extends Primitive
  ? PrimitiveName<Message>
  : D extends keyof Message
    ? Message[D] & (string | number)
    : never;

/** The members of `Message` that have this type. */
export type OfType<Message, Type, D extends string> = Message extends unknown
  ? Type extends TypeOf<Message, D>
    ? Message
    : never
  : never;

/** The messages by type. The compiler builds it once, so a lookup need not visit every message. */
export type ByType<Message, D extends string> = { [Each in Message as TypeOf<Each, D>]: Each };

/** `Table[Key]`, or `never`. It avoids `keyof Table`, which the compiler recomputes on each use. */
export type Lookup<Table, Key> = Key extends PropertyKey
  ? Table extends Record<Key, infer Value>
    ? Value
    : never
  : never;

/** The messages whose type is not a literal, such as `string`. `Lookup` does not find those. */
type WithWideType<Message, D extends string> = Message extends unknown
  ? Record<never, never> extends Record<TypeOf<Message, D>, true>
    ? Message
    : never
  : never;

/** The same as `OfType`, at a cost that does not grow with the number of messages. */
export type FindByType<Message, Type, D extends string> =
  Lookup<ByType<Message, D>, Type> | OfType<WithWideType<Message, D>, Type, D>;
