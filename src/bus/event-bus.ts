import {
  check,
  checkFunction,
  checkOneOf,
  checkOptions,
  warnOfUnknownOptions,
} from '../common/check.js';
import { disposable } from '../common/disposable.js';
import { QueueClosedError } from '../common/errors.js';
import { Inspectable } from '../common/inspect.js';
import { onAbort } from '../common/signal.js';
import { clockOf } from '../common/timer.js';
import { checkSignal, checkWait, limit, type Wait } from '../common/wait.js';
import { isType, type Selector, selectorOfTypeOrPattern } from '../patterns/selector.js';
import type { PatternCheck } from '../patterns/types.js';
import { checkDiscriminant } from '../routing/handlers.js';
import { checkUse } from '../routing/middleware.js';
import type { GenericOnly } from '../types/generics.js';
import type { MessageIn, OfType, TypeOf } from '../types/messages.js';
import type { DrainOptions, WithDiscriminant } from '../types/options.js';
import { Emitter } from './emitter.js';
import type { Listener } from './listeners.js';
import { PostedMessages } from './posted-messages.js';
import { openStream } from './stream.js';
import type {
  BusOptions,
  ExactType,
  KnownType,
  KnownTypeOrPattern,
  ListenOptions,
  MessageStream,
  PostOptions,
  Selected,
  StreamOptions,
  TypeOnly,
  Unsubscribe,
} from './types.js';

/** The option keys of the methods that warn of an unknown key. The other methods throw. */
const OPTION_KEYS = {
  post: ['delay', 'signal'],
  flush: ['maxMessages', 'budgetMs'],
  waitFor: ['signal', 'timeout'],
};

const emitters = new WeakMap<object, Emitter>();

/** Gives `bridge` access to a bus's internals. It is not a method, so that a bundle can omit it. */
export function emitterOf(bus: object): Emitter | undefined {
  return emitters.get(bus);
}

/**
 * Delivers each message to every listener that subscribed to its type, or to a pattern that it
 * matches. A bus is never closed: `clear` removes its listeners, and it stays usable.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 *
 * @example
 * type Message = { type: 'chat'; text: string } | { type: 'hit'; damage: number };
 * const bus = new EventBus<Message>();
 * bus.on('chat', ({ text }) => console.log(text));
 * bus.emit({ type: 'chat', text: 'hello' });
 */
export class EventBus<Messages = unknown, D extends string = 'type'> extends Inspectable {
  readonly #emitter: Emitter;
  readonly #posted: PostedMessages;
  /** The unknown option keys that have been reported, so that a loop does not flood the console. */
  readonly #warnedKeys = new Set<string>();

  /** Creates a bus. An invalid or unknown option throws a `TypeError` that names it. */
  constructor(...options: WithDiscriminant<D, [options?: BusOptions<MessageIn<Messages>, D>]>);
  constructor(...[given = {}]: unknown[]) {
    super();
    const options = given as BusOptions<unknown, string>;
    checkOptions(options, ['discriminant', 'onError', 'use', 'retain', 'clock', 'nested']);
    const { discriminant = 'type', onError, use = [], retain = [], nested = 'queued' } = options;
    checkDiscriminant(discriminant);
    if (onError !== undefined) checkFunction('onError', onError);
    checkUse(use);
    check(Array.isArray(retain) && retain.every(isType), 'retain', retain, 'an array of types');
    checkOneOf('nested', nested, ['queued', 'inline']);
    this.#emitter = new Emitter({
      discriminant,
      onError,
      use: [...use],
      retain: [...retain],
      nested,
    });
    this.#posted = new PostedMessages(this.#emitter, clockOf(options));
    emitters.set(this, this.#emitter);
  }

  /** For a function that is generic in the type. See the next overload. */
  on<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    listener: (message: Extract<MessageIn<Messages>, { [Key in D]: Type }>) => unknown,
    options?: ListenOptions,
    ...genericOnly: GenericOnly<Type, []>
  ): Unsubscribe;
  /**
   * Calls `listener` with each message of a type, or that matches a pattern. `P._` matches all.
   * Returns a function that unsubscribes, which also works with `using`.
   * An abort of `signal` also unsubscribes. If it has already aborted, nothing is subscribed.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * const off = bus.on('hit', ({ damage }) => console.log(damage));
   * bus.on({ type: 'hit', damage: P.number.gt(50) }, () => console.log('critical'));
   * off();
   */
  on<
    const Which extends KnownTypeOrPattern<KnownType<MessageIn<Messages>, D>, MessageIn<Messages>>,
  >(
    which: Which & PatternCheck<MessageIn<Messages>, Which>,
    listener: (message: Selected<MessageIn<Messages>, Which, D>) => unknown,
    options?: ListenOptions,
  ): Unsubscribe;
  on(which: unknown, listener: (message: never) => unknown, options?: ListenOptions): Unsubscribe {
    return this.#listen(which, listener, options, false);
  }

  /** For a function that is generic in the type. See the next overload. */
  once<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    listener: (message: Extract<MessageIn<Messages>, { [Key in D]: Type }>) => unknown,
    options?: ListenOptions,
    ...genericOnly: GenericOnly<Type, []>
  ): Unsubscribe;
  /**
   * Calls `listener` once, with the next message of a type, or that matches a pattern.
   * Returns a function that unsubscribes, which also works with `using`.
   * An abort of `signal` also unsubscribes. If it has already aborted, nothing is subscribed.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.once('hit', () => console.log('first hit'));
   */
  once<
    const Which extends KnownTypeOrPattern<KnownType<MessageIn<Messages>, D>, MessageIn<Messages>>,
  >(
    which: Which & PatternCheck<MessageIn<Messages>, Which>,
    listener: (message: Selected<MessageIn<Messages>, Which, D>) => unknown,
    options?: ListenOptions,
  ): Unsubscribe;
  once(
    which: unknown,
    listener: (message: never) => unknown,
    options?: ListenOptions,
  ): Unsubscribe {
    return this.#listen(which, listener, options, true);
  }

  /**
   * Removes a listener that `on` or `once` added for this type, or for a pattern that names it. If
   * it was added several times, this removes the latest. If it is not subscribed, nothing happens.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.on('hit', console.log);
   * bus.off('hit', console.log);
   */
  off(
    // The second member adds no type. It lets a bus of generic messages fit `BusFor`.
    type: KnownType<MessageIn<Messages>, D> | MessageIn<Messages>[D & keyof MessageIn<Messages>],
    listener: (message: never) => unknown,
  ): void {
    check(isType(type), 'type', type, 'a type (for a pattern, call the function that on returned)');
    const wanted = 'a function (to remove every listener of a type, call clear(type))';
    check(typeof listener === 'function', 'listener', listener, wanted);
    const { listeners } = this.#emitter;
    const matches = listeners.naming(type).filter(({ original }) => original === listener);
    const latest = matches.at(-1);
    if (latest) listeners.clear(latest);
  }

  /**
   * Calls the listeners now, in the order in which they subscribed. Their errors go to `onError`.
   * A message that a listener emits is delivered after the current one has reached every listener,
   * unless the option `nested` is `'inline'`.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.emit({ type: 'hit', damage: 5 });
   */
  emit(message: MessageIn<Messages>): void {
    this.#emitter.emit(message);
  }

  /**
   * Emits a message, and resolves when every listener's promise has settled. If listeners fail, it
   * rejects with one `AggregateError`, and their errors do not go to `onError`.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * await bus.emitAsync({ type: 'hit', damage: 5 });
   */
  emitAsync(message: MessageIn<Messages>): Promise<void> {
    return new Promise((resolve, reject) => {
      const errors: unknown[] = [];
      // The delivery itself counts as one, and each promise of a listener or a middleware as one
      // more.
      let pending = 1;
      // A middleware may call `next` after this promise has settled. Errors then go to `onError`.
      const onError = (error: unknown): unknown =>
        pending > 0 ? errors.push(error) : this.#emitter.report(error, message);
      const onDone = (): void => {
        if (--pending > 0) return;
        if (errors.length > 0) reject(new AggregateError(errors, 'Some listeners failed.'));
        else resolve();
      };
      const onPromise = (promise: PromiseLike<unknown>): void => {
        if (pending > 0) pending++;
        Promise.resolve(promise).catch(onError).then(onDone);
      };
      this.#emitter.emitWith(message, { sink: { onError, onPromise }, onDone });
    });
  }

  /**
   * Stores a message until the first `flush` after `delay` milliseconds. It is delivered to the
   * listeners that are subscribed then. `clear` does not remove it. An abort of `signal` does, and
   * if it has already aborted, nothing is stored.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.post({ type: 'hit', damage: 5 }, { delay: 500 });
   */
  post(message: MessageIn<Messages>, options: PostOptions | undefined): void;
  /**
   * Stores a message until `flush`. It is delivered to the listeners that are subscribed then.
   * `clear` does not remove it.
   */
  post(message: MessageIn<Messages>): void;
  post(message: unknown, options?: PostOptions): void {
    // In `messages.forEach(bus.post, bus)`, `options` is an index, or for a `Set` the message
    // again.
    if (options === undefined || options === message) return this.#posted.post(message);
    this.#warnOfUnknownKeys('post', options);
    const signal = options?.signal;
    if (signal !== undefined) checkSignal({ signal });
    this.#posted.post(message, options?.delay, signal);
  }

  /**
   * Emits the posted messages that are due, oldest first, and returns how many. Messages beyond a
   * limit, and those that are posted or become due during the call, stay for the next flush.
   *
   * If a listener calls it and `nested` is `'queued'`, the messages are delivered after the current
   * one. With `budgetMs`, it then cannot know how many will fit, and returns 1 for the first, or 0
   * if it emits none.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.post({ type: 'hit', damage: 5 });
   * bus.flush({ budgetMs: 4 }); // 1
   */
  flush(options?: DrainOptions): number {
    this.#warnOfUnknownKeys('flush', options);
    return this.#posted.flush(options);
  }

  /** For a function that is generic in the type. See the next overload. */
  waitFor<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    wait?: Wait,
    ...genericOnly: GenericOnly<Type, []>
  ): Promise<Extract<MessageIn<Messages>, { [Key in D]: Type }>>;
  /**
   * Resolves with the next message of a type, or that matches a pattern.
   *
   * It rejects with the reason if `signal` aborts, with `TimeoutError` after `timeout`, and with
   * `QueueClosedError` if the bus is cleared. In each case it unsubscribes.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * const { damage } = await bus.waitFor('hit', { timeout: 1000 });
   */
  waitFor<
    const Which extends KnownTypeOrPattern<KnownType<MessageIn<Messages>, D>, MessageIn<Messages>>,
  >(
    which: Which & PatternCheck<MessageIn<Messages>, Which>,
    wait?: Wait,
  ): Promise<Selected<MessageIn<Messages>, Which, D>>;
  waitFor(which: unknown, wait?: Wait): Promise<unknown> {
    return new Promise((resolve, reject) => {
      checkWait(wait);
      this.#warnOfUnknownKeys('waitFor', wait);
      const end = (settle: (outcome: unknown) => void, outcome: unknown): void => {
        this.#emitter.listeners.remove(subscription);
        cancelLimit?.();
        settle(outcome);
      };
      const subscription = this.#emitter.listeners.add(
        this.#selectorOf(which),
        (message) => end(resolve, message),
        () => end(reject, new QueueClosedError('The bus was cleared.')),
      );
      const cancelLimit = wait && limit(wait, {}, (reason) => end(reject, reason));
      this.#emitter.replayRetained(subscription);
    });
  }

  /** For a function that is generic in the type. See the next overload. */
  stream<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    options?: StreamOptions<Extract<MessageIn<Messages>, { [Key in D]: Type }>>,
    ...genericOnly: GenericOnly<Type, []>
  ): MessageStream<Extract<MessageIn<Messages>, { [Key in D]: Type }>>;
  /**
   * Returns the messages of a type, or that match a pattern, from this call on, for `for await`.
   *
   * At most `maxSize` wait to be read. Leaving the loop, calling `return`, or the end of an
   * `await using` block unsubscribes and discards them. So does an abort of `signal`, and the loop
   * then throws the reason. After `clear`, the loop reads the remaining messages and ends.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * for await (const { damage } of bus.stream('hit')) console.log(damage);
   */
  stream<
    const Which extends KnownTypeOrPattern<KnownType<MessageIn<Messages>, D>, MessageIn<Messages>>,
  >(
    which: Which & PatternCheck<MessageIn<Messages>, Which>,
    options?: StreamOptions<Selected<MessageIn<Messages>, Which, D>>,
  ): MessageStream<Selected<MessageIn<Messages>, Which, D>>;
  stream(which: unknown, options: object = {}): MessageStream<unknown> {
    return openStream(this.#emitter, this.#selectorOf(which), options);
  }

  /**
   * Returns the last delivered message of a type that the option `retain` lists, or `undefined`.
   *
   * @example
   * const bus = new EventBus<{ type: 'theme'; dark: boolean }>({ retain: ['theme'] });
   * bus.emit({ type: 'theme', dark: true });
   * bus.last('theme')?.dark; // true
   */
  last<Type extends TypeOf<MessageIn<Messages>, D>>(
    type: Type,
  ): OfType<MessageIn<Messages>, Type, D> | undefined;
  /**
   * Returns the last delivered message of a type that the option `retain` lists, or `undefined`.
   */
  last(...given: unknown extends Messages ? [type: string | number] : [never, never]): unknown;
  last(...[type]: unknown[]): unknown {
    return this.#emitter.retained.get(type);
  }

  /**
   * Returns how many listeners may receive a message of this type, or with no type, how many there
   * are in all. Streams, bridges and pending `waitFor` calls count as listeners.
   */
  listenerCount(
    type?: unknown extends Messages ? string | number : TypeOf<MessageIn<Messages>, D>,
  ): number {
    const { listeners } = this.#emitter;
    return type === undefined ? listeners.all.size : listeners.candidates(type).length;
  }

  /**
   * Removes the listeners of one type, and those of patterns that name it. Their streams, waits and
   * bridges end as they do for `clear()`. Wildcards, and lists such as `P.union`, stay.
   *
   * @example
   * const bus = new EventBus<{ type: 'hit'; damage: number }>();
   * bus.on('hit', console.log);
   * bus.clear('hit');
   */
  clear(type: KnownType<MessageIn<Messages>, D> | undefined): void;
  /**
   * Removes every listener, and disconnects every bridge. Each stream ends after its buffered
   * messages, and each `waitFor` rejects with `QueueClosedError`. Posted and retained messages
   * stay, and the bus can be used again.
   */
  clear(): void;
  clear(type?: unknown): void {
    const { listeners } = this.#emitter;
    // When `clear` is used as a callback, the argument can be anything, such as an `Event`.
    const subscriptions = isType(type) ? listeners.naming(type) : listeners.all;
    for (const subscription of subscriptions) listeners.clear(subscription);
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'EventBus';
  }

  /** @internal */
  '~state'(): object {
    return {
      listeners: this.#emitter.listeners.all.size,
      posted: this.#posted.dueCount,
      delayed: this.#posted.delayedCount,
      retained: [...this.#emitter.retained.keys()],
    };
  }

  #selectorOf(which: unknown): Selector {
    return selectorOfTypeOrPattern(which, this.#emitter.discriminant);
  }

  #warnOfUnknownKeys(method: keyof typeof OPTION_KEYS, options: unknown): void {
    if (typeof options !== 'object' || options === null) return;
    const name = `the options argument of ${method}`;
    warnOfUnknownOptions(options, OPTION_KEYS[method], name, this.#warnedKeys);
  }

  #listen(
    which: unknown,
    listener: (message: never) => unknown,
    options: ListenOptions | undefined,
    once: boolean,
  ): Unsubscribe {
    const selector = this.#selectorOf(which);
    // The cast is safe, because the selector passes only messages of the listener's parameter type.
    const untyped = checkFunction('listener', listener) as Listener;
    const signal = checkSignal(options);
    if (signal?.aborted) return disposable(() => {});
    const stop = (): void => {
      this.#emitter.listeners.remove(subscription);
      removeAbortListener?.();
    };
    const subscribed = once ? stopBefore(untyped, stop) : untyped;
    const subscription = this.#emitter.listeners.add(selector, subscribed, stop, untyped);
    const removeAbortListener = signal && onAbort(signal, stop);
    this.#emitter.replayRetained(subscription);
    return disposable(stop);
  }
}

/**
 * The listener of a `once`. Closures of one function share their variables, so if this one were
 * created beside `stop`, a user who keeps `stop` would retain the listener.
 */
function stopBefore(listener: Listener, stop: () => void): Listener {
  return (message) => {
    stop();
    return listener(message);
  };
}
