import type { P } from 'ts-pattern';
import type { Primitive, Simplify } from 'type-fest';
import type { Clock } from '../common/timer.js';
import type { Matching, PatternCheck, PatternOf, Unmatched } from '../patterns/types.js';
import type { OfType, TypeOf } from '../types/messages.js';
import type { Overflow } from '../types/options.js';

// The bus.

/** A message type or a ts-pattern pattern. A bare string or number is always a type. */
export type TypeOrPattern<Message, D extends string> =
  | (unknown extends Message ? string | number : TypeOf<Message, D>)
  | Exclude<P.Pattern<Message>, Primitive>;

/** The messages that a type or a pattern selects. */
export type Selected<Message, Which, D extends string> = Which extends string | number
  ? unknown extends Message
    ? Message
    : OfType<Message, Which, D>
  : Matching<Message, Which>;

/** The types whose messages `Extract<Message, { type: Type }>` finds completely. */
export type ExactType<Message, D extends string, Type = TypeOf<Message, D>> = Type extends
  | string
  | number
  ? [OfType<Message, Type, D>] extends [{ [Key in D]: Type }]
    ? Type
    : never
  : never;

/**
 * Accepts only `Type`. No value fits the second member. It is there because TypeScript fixes the
 * parameter type of a `P.when` guard at the first overload that it tries, even if that one fails.
 */
export type TypeOnly<Type, Message> =
  Type | (Exclude<P.Pattern<Message>, Primitive> & { readonly '~pattern': never });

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
  discriminant?: D | undefined;
  /** Receives each listener's error, and the error of a full stream. Default: `console.error`. */
  onError?: ((error: unknown, message: Message) => void) | undefined;
  /** Middleware around the delivery of one message to all its listeners, outermost first. */
  use?: readonly BusMiddleware<Message>[] | undefined;
  /** The bus keeps the last message of each of these types. A new listener receives it at once. */
  retain?: readonly (unknown extends Message ? string | number : TypeOf<Message, D>)[] | undefined;
  /** The clock that measures a `delay`, such as a `ManualClock`. Default: real time. */
  clock?: Clock | undefined;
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
 * Converts an event map to a union of messages.
 *
 * @example
 * // { type: 'login'; user: string } | { type: 'logout' }
 * type Message = MessagesFrom<{ login: { user: string }; logout: void }>;
 */
export type MessagesFrom<Events, D extends string = 'type'> = {
  [Type in keyof Events]-?: Simplify<
    { [Key in D]: Type } & (Events[Type] extends object ? Events[Type] : unknown)
  >;
}[keyof Events];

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
