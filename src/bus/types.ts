import type { P } from 'ts-pattern';
import type { IsAny, Primitive, Simplify } from 'type-fest';
import type { Clock } from '../common/timer.js';
import type { Wait } from '../common/wait.js';
import type { Matching, PatternCheck, PatternOf, Unmatched } from '../patterns/types.js';
import type { ByType, Lookup, OfType, TypeOf } from '../types/messages.js';
import type { Overflow } from '../types/options.js';

// The bus.

/** A message type or a ts-pattern pattern. A bare string or number is always a type. */
export type TypeOrPattern<Message, D extends string> =
  | (unknown extends Message ? string | number : TypeOf<Message, D>)
  | Exclude<P.Pattern<Message>, Primitive>;

/**
 * What `on`, `once`, `waitFor` and `stream` accept: one of `Types`, or a pattern for `Message`. It is
 * `TypeOrPattern` in a form that makes the compiler's error list the types.
 */
export type KnownTypeOrPattern<Types, Message> = Types | Exclude<P.Pattern<Message>, Primitive>;

/** A sentence for the compiler's error if no message has the discriminant, and otherwise `never`. */
export type DiscriminantMistake<Message, D extends string> = unknown extends Message
  ? never
  : [TypeOf<Message, D>] extends [never]
    ? `No message has a '${D}'. Wrap an event map in MessagesFrom<>, or name the discriminant, as in EventBus<Message, 'kind'>.`
    : never;

/** The types of a bus's messages. If they have none, a sentence for the compiler's error. */
export type KnownType<Message, D extends string> = unknown extends Message
  ? string | number
  : TypeOf<Message, D> | DiscriminantMistake<Message, D>;

/** The messages that a type or a pattern selects. */
export type Selected<Message, Which, D extends string> = Which extends string | number
  ? unknown extends Message
    ? Message
    : SelectedByType<Message, Which, D>
  : IsAny<Message> extends true
    ? Message
    : Matching<Message, Which>;

/** A message that names the type takes precedence over one whose type is any `string`. */
type SelectedByType<Message, Type, D extends string> =
  Lookup<ByType<Message, D>, Type> extends infer Found extends Message
    ? [Found] extends [never]
      ? OfType<Message, Type, D>
      : Found
    : OfType<Message, Type, D>;

/** The types of the messages that have several, or that are not objects. */
type InexactType<Message, D extends string> = Message extends unknown
  ? TypeOf<Message, D> extends infer Type
    ? Type extends unknown
      ? Message extends { [Key in D]: Type }
        ? never
        : Type
      : never
    : never
  : never;

/** The types whose messages `Extract<Message, { type: Type }>` finds completely. */
export type ExactType<Message, D extends string, Type = TypeOf<Message, D>> = Exclude<
  Extract<Type, string | number>,
  InexactType<Message, D>
>;

/**
 * The first parameter of an overload for a generic `Type`. A pattern never selects that overload.
 * It is listed because TypeScript fixes the parameter type of a `P.when` guard at the first
 * overload that it tries, even if that one fails.
 */
export type TypeOnly<Type, Message> = Type | Exclude<P.Pattern<Message>, Primitive>;

/** A function that unsubscribes or disconnects. A `using` declaration calls it at the end of its block. */
export type Unsubscribe = (() => void) & Disposable;

/** Messages for `for await`. An `await using` declaration calls `return` at the end of its block. */
export type MessageStream<Message> = AsyncIterableIterator<Message> & AsyncDisposable;

/**
 * Options of an `EventBus`.
 *
 * @example
 * const bus = new EventBus<{ type: 'theme'; dark: boolean }>({
 *   retain: ['theme'],
 *   onError: (error, message) => console.error(message.type, error),
 * });
 */
export interface BusOptions<Message, D extends string> {
  /** The property that holds a message's type. Default: `'type'`. */
  discriminant?: D | DiscriminantMistake<Message, D> | undefined;
  /** Receives each listener's error, and the error of a full stream. Default: `console.error`. */
  onError?: ((error: unknown, message: Message) => void) | undefined;
  /** Middleware around the delivery of one message to all its listeners, outermost first. */
  use?: readonly BusMiddleware<Message>[] | undefined;
  /** The bus keeps the last message of each of these types. A new listener receives it at once. */
  retain?: readonly (unknown extends Message ? string | number : TypeOf<Message, D>)[] | undefined;
  /** The clock that measures a `delay`, such as a `ManualClock`. Default: real time. */
  clock?: Clock | undefined;
  /**
   * When a message that a listener emits is delivered. With `'queued'`, the default, that is after
   * the current message has reached every listener. With `'inline'` it is at once, as in `node:events`.
   */
  nested?: 'queued' | 'inline' | undefined;
}

/**
 * Runs around the delivery of a message. If it does not call `next`, no listener receives the
 * message.
 *
 * @example
 * const skipEmpty: BusMiddleware<{ type: 'chat'; text: string }> = (message, next) => {
 *   if (message.text !== '') next();
 * };
 */
export type BusMiddleware<Message = unknown> = (message: Message, next: () => void) => unknown;

/**
 * Converts an event map to a union of messages. Each payload must be an object or `void`. Any other
 * event gets a sentence in place of its type, so that using it is an error that names it.
 *
 * @example
 * // { type: 'login'; user: string } | { type: 'logout' }
 * type Message = MessagesFrom<{ login: { user: string }; logout: void }>;
 */
export type MessagesFrom<Events, D extends string = 'type'> = {
  [Type in keyof Events]-?: [PayloadMistake<Events[Type], Type, D>] extends [never]
    ? Simplify<{ [Key in D]: Type } & PayloadFields<Events[Type]>>
    : {
        [Key in D]: `The payload of '${Type & (string | number)}' ${PayloadMistake<Events[Type], Type, D>}.`;
      };
}[keyof Events];

type PayloadFields<Payload> = [Payload] extends [object] ? Payload : unknown;

// biome-ignore lint/suspicious/noConfusingVoidType: event maps write an absent payload this way
type NoPayload = void | null | readonly [] | (() => unknown);

/** Why a payload's fields cannot be the fields of a message, or `never` if they can. */
type PayloadMistake<Payload, Type, D extends string> = [Payload] extends [NoPayload]
  ? never
  : [Payload] extends [object]
    ? ObjectPayloadMistake<Payload, Type, D>
    : [NonNullable<Payload>] extends [object]
      ? unknown extends Payload
        ? 'must be an object, as in { value: unknown }'
        : 'may be absent. Make its fields optional instead'
      : 'must be an object, as in { value: number }';

type ObjectPayloadMistake<Payload, Type, D extends string> = Payload extends
  | readonly unknown[]
  | ((...args: never) => unknown)
  ? 'must be an object, with a field for each argument'
  : [{ [Key in D]: Type } & Payload] extends [never]
    ? `has its own '${D}'. Rename that field, or choose another discriminant`
    : never;

/**
 * The part of a bus that uses the messages `Message` by their type. Any `EventBus` that carries
 * them fits it. Use it in a module that knows only some of a bus's messages, or that is generic in
 * them. It takes no patterns, because a pattern could match a message that the module does not know.
 *
 * @example
 * type Chat = { type: 'chat'; text: string };
 * function logChats(bus: BusFor<Chat>) {
 *   bus.on('chat', ({ text }) => console.log(text));
 * }
 * logChats(new EventBus<Chat | { type: 'hit'; damage: number }>());
 */
export interface BusFor<Message extends Record<D, string | number>, D extends string = 'type'> {
  // These are properties, because TypeScript checks the parameter of a method less strictly.
  /** See {@link EventBus.emit}. */
  readonly emit: (message: Message) => void;
  /** See {@link EventBus.emitAsync}. */
  readonly emitAsync: (message: Message) => Promise<void>;
  /** See {@link EventBus.post}. */
  readonly post: (message: Message, options?: PostOptions) => void;

  // `Found` is a type parameter so that TypeScript ignores it when it compares a bus with this type.
  /** See {@link EventBus.on}. */
  on<Type extends Message[D], Found = Extract<Message, Record<D, Type>>>(
    type: Type,
    listener: NoInfer<(message: Found) => unknown>,
    options?: ListenOptions,
  ): Unsubscribe;
  /** See {@link EventBus.once}. */
  once<Type extends Message[D], Found = Extract<Message, Record<D, Type>>>(
    type: Type,
    listener: NoInfer<(message: Found) => unknown>,
    options?: ListenOptions,
  ): Unsubscribe;
  /** See {@link EventBus.off}. */
  off<Type extends Message[D], Found = Extract<Message, Record<D, Type>>>(
    type: Type,
    listener: NoInfer<(message: Found) => unknown>,
  ): void;
  /** See {@link EventBus.waitFor}. */
  waitFor<Type extends Message[D], Found = Extract<Message, Record<D, Type>>>(
    type: Type,
    wait?: Wait,
  ): NoInfer<Promise<Found>>;
  /** See {@link EventBus.stream}. */
  stream<Type extends Message[D], Found = Extract<Message, Record<D, Type>>>(
    type: Type,
    options?: NoInfer<StreamOptions<Found>>,
  ): NoInfer<MessageStream<Found>>;
}

/**
 * Options of `post`.
 *
 * @example
 * const bus = new EventBus<{ type: 'explode' }>();
 * const controller = new AbortController();
 * bus.post({ type: 'explode' }, { delay: 3000, signal: controller.signal });
 * controller.abort(); // takes the message back
 */
export interface PostOptions {
  /** The message is due after this many milliseconds of the bus's `clock`. Default: 0. */
  delay?: number | undefined;
  /** Takes the message back when it aborts, unless a `flush` has already emitted it. */
  signal?: AbortSignal | undefined;
}

/** A `BroadcastChannel`, a `MessagePort` or a `Worker`, in Node or on the web. */
export interface Port {
  /** Sends a structured clone of the message to the other end. */
  postMessage(message: unknown): void;
}

/**
 * Options of `on` and `once`.
 *
 * @example
 * const bus = new EventBus<{ type: 'hit'; damage: number }>();
 * const controller = new AbortController();
 * bus.on('hit', console.log, { signal: controller.signal });
 * controller.abort(); // unsubscribes
 */
export interface ListenOptions {
  /** Unsubscribes when it aborts. */
  signal?: AbortSignal | undefined;
}

/**
 * Options of `stream`.
 *
 * @example
 * const bus = new EventBus<{ type: 'hit'; damage: number }>();
 * const hits = bus.stream('hit', { maxSize: 100, overflow: 'drop-oldest' });
 */
export interface StreamOptions<Message> {
  /** The maximum number of unread messages. Default: 1,024. */
  maxSize?: number | undefined;
  /**
   * What happens to a message when the stream is full. With `'reject'`, the default, the bus's
   * `onError` receives it with a `QueueFullError`. There is no `'block'`, since `emit` cannot wait.
   */
  overflow?: Exclude<Overflow, 'block'> | undefined;
  /** Receives each message that `'drop-oldest'` or `'drop-incoming'` discards. */
  onDrop?: ((message: Message) => void) | undefined;
  /** Unsubscribes when it aborts, and makes the loop throw its reason. */
  signal?: AbortSignal | undefined;
}

// Routes.

/**
 * A handler that takes only the message. TypeScript fixes a function's parameter types at the first
 * overload that it tries. So the second member types `context` for a handler that fails this
 * overload and fits the next.
 */
export type PlainHandler<Message, Offered, Returned> = ((message: Message) => Returned) &
  ((message: Message, context: Offered) => Returned);

/** The handler that a list of routes builds. It takes a context only if one of the routes does. */
export type RoutedHandler<Message, Needed, Result> = unknown extends Needed
  ? (message: Message) => Result
  : (message: Message, context: Needed) => Result;

/**
 * The type of `exhaustive` while a route is missing. The compiler's error shows this name and
 * `Message`.
 */
export interface MissingRoute<Message> {
  /** The messages that have no route. */
  readonly 'add a route for': Message;
}

/**
 * An immutable list of routes, created by `route`. Each `with` returns a new list.
 *
 * @typeParam Offered The context that a handler may take.
 * @typeParam Rest The messages that no route is certain to match.
 * @typeParam Needed `Offered` if any handler takes the context, and otherwise `unknown`.
 * @typeParam Result The union of the handlers' return types.
 */
export interface Routes<Message, Offered, Rest = Message, Needed = unknown, Result = never> {
  /** Adds a route. Its handler receives the whole message, narrowed by the pattern. */
  with<const Pattern extends PatternOf<Rest>, Returned>(
    pattern: Pattern & PatternCheck<Message, Pattern>,
    handler: PlainHandler<Matching<Rest, Pattern>, Offered, Returned>,
  ): Routes<Message, Offered, Unmatched<Rest, Pattern>, Needed, Result | Returned>;
  /** Adds a route whose handler uses the context. */
  with<const Pattern extends PatternOf<Rest>, Returned>(
    pattern: Pattern & PatternCheck<Message, Pattern>,
    handler: (message: Matching<Rest, Pattern>, context: Offered) => Returned,
  ): Routes<Message, Offered, Unmatched<Rest, Pattern>, Offered, Result | Returned>;

  /** Builds the handler. A message that no route matches goes to `handler`. */
  otherwise<Returned>(
    handler: PlainHandler<Rest, Offered, Returned>,
  ): RoutedHandler<Message, Needed, Result | Returned>;
  /** Builds the handler. A message that no route matches goes to `handler`, with the context. */
  otherwise<Returned>(
    handler: (message: Rest, context: Offered) => Returned,
  ): RoutedHandler<Message, Offered, Result | Returned>;

  /**
   * Builds the handler. The call compiles only if every message has a route. At run time, the
   * handler throws `UnknownMessageError` for a message that matches none.
   */
  readonly exhaustive: [Rest] extends [never]
    ? () => RoutedHandler<Message, Needed, Result>
    : MissingRoute<Rest>;
}
