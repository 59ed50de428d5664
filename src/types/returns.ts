/** `Returns`, and the steps that read it back from a message type. */
import type { Resolved } from './generics.js';
import type { ByType, Lookup, TypeOf } from './messages.js';

declare const returns: unique symbol;

// The member is declared as a method of a class, because a spread omits those. Otherwise the type
// of `{ ...message }` would contain the symbol, which a user's declaration file cannot name.
declare abstract class ReturnsMember<Result, Progress> {
  /** Exists only in the type. It has no value at run time. */
  [returns]?(): { '~result': Result; '~progress': Progress };
}

/**
 * Declares the result of a message, and optionally the type of its progress values. Its handler
 * must return that result or a promise of it, and `submit` resolves with it. It adds nothing to the
 * message at run time.
 *
 * @example
 * ```ts
 * import { type Deque, type Returns, TaskQueue } from 'typed-task-queue';
 *
 * type Resize = { type: 'resize'; width: number } & Returns<number>;
 *
 * const queue = new TaskQueue<Deque, [Resize]>({ resize: ({ width }) => width / 2 });
 * const half: number = await queue.submit({ type: 'resize', width: 640 });
 * ```
 */
export interface Returns<Result, Progress = unknown> extends ReturnsMember<Result, Progress> {}

// Reading `Returns` from a message.

type Declaration = { '~result': unknown; '~progress': unknown };

/**
 * The key that `Returns` added to a message, or `never`. It is found by the shape of its value,
 * because the ESM and the CommonJS declarations each have their own symbol.
 */
export type ReturnsKey<Message, Key = keyof Message & symbol> = Key extends keyof Message
  ? [keyof ReturnedBy<Message[Key]>, keyof Declaration] extends [
      keyof Declaration,
      keyof ReturnedBy<Message[Key]>,
    ]
    ? Key
    : never
  : never;

type ReturnedBy<Method> = Method extends () => infer Returned ? Returned : never;

/** The members of a union of messages that have `Returns`. */
export type WithReturns<Message> = Message extends unknown
  ? [ReturnsKey<Message>] extends [never]
    ? never
    : Message
  : never;

/** One part of what each message declares. It is `unknown` for a message without `Returns`. */
type Declared<Message, Part extends keyof Declaration> = [WithReturns<Message>] extends [never]
  ? unknown
  : Message extends unknown
    ? [ReturnsKey<Message>] extends [never]
      ? unknown
      : ReturnedBy<Message[ReturnsKey<Message> & keyof Message]> extends Record<Part, infer Value>
        ? Value
        : unknown
    : never;

/** The result that a message declares with `Returns`, or `unknown`. */
export type DeclaredResult<Message> =
  Resolved<Message> extends [true] ? Awaited<Declared<Message, '~result'>> : unknown;

/** The type of progress value that a message declares with `Returns`, or `unknown`. */
export type DeclaredProgress<Message> =
  Resolved<Message> extends [true] ? Declared<Message, '~progress'> : unknown;

// An object literal that is passed to `submit` has no `Returns` in its own type. These steps find
// the queue's message type that it belongs to.

type SameType<Message, Sent, D extends string> = Lookup<ByType<Message, D>, TypeOf<Sent, D>>;

type Accepting<Message, Sent> = Message extends unknown
  ? [Sent] extends [Message]
    ? Message
    : never
  : never;

/**
 * The members of `Message` that `Sent` belongs to. It looks among those with the same discriminant
 * first. It is `Sent` itself if the queue's messages are not known, or if no single member fits.
 */
export type Matching<Message, Sent, D extends string = 'type'> = unknown extends Message | Sent
  ? Sent
  : Sent extends unknown
    ? [Accepting<SameType<Message, Sent, D>, Sent>] extends [never]
      ? [Accepting<Message, Sent>] extends [never]
        ? Sent
        : Accepting<Message, Sent>
      : Accepting<SameType<Message, Sent, D>, Sent>
    : never;
