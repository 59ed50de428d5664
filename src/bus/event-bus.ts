import { check, checkFunction, checkOptions, warnOfUnknownOptions } from '../common/check.js';
import { QueueClosedError } from '../common/errors.js';
import { onAbort } from '../common/signal.js';
import { type Clock, clockOf } from '../common/timer.js';
import { checkSignal, checkWait, limit, type Wait } from '../common/wait.js';
import { checkDiscriminant } from '../dispatch/handlers.js';
import type {
  DrainOptions,
  MessageIn,
  OfType,
  TypeOf,
  WithDiscriminant,
} from '../dispatch/types.js';
import { isType, type Selector, selectorOf } from '../patterns/selector.js';
import { checkUse } from '../queue/middleware.js';
import { Hub } from './hub.js';
import type { Listener } from './listeners.js';
import { PostedMessages } from './posted-messages.js';
import { openStream } from './stream.js';
import type {
  BusOptions,
  ExactType,
  ListenOptions,
  Selected,
  StreamOptions,
  TypeOnly,
  TypeOrPattern,
} from './types.js';

/** The options of the methods that ignore an unknown key. They warn of it, where the others throw. */
const OPTION_KEYS = {
  post: ['delay'],
  flush: ['maxMessages', 'budgetMs'],
  waitFor: ['signal', 'timeout'],
};

const insides = new WeakMap<object, { hub: Hub; discriminant: string }>();

/** For `bridge`, which is no method so that a bundle may leave it out. */
export function insideOf(bus: object): { hub: Hub; discriminant: string } | undefined {
  return insides.get(bus);
}

export function select(
  which: unknown,
  discriminant: string,
  name = 'The first argument',
): Selector {
  if (isType(which)) return { type: which, test: undefined };
  check(Object(which) === which, name, which, 'a type or a pattern');
  return selectorOf(which, discriminant);
}

/**
 * Delivers each message to every listener that wants it.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam D The property that holds a message's type.
 */
export class EventBus<Messages = unknown, D extends string = 'type'> {
  readonly #discriminant: string;
  readonly #hub: Hub;
  readonly #posted: PostedMessages;
  /** The unknown option keys that have been reported, so that a loop does not flood the console. */
  readonly #warnedKeys = new Set<string>();

  /** A bad option throws a `TypeError` that names it. */
  constructor(...options: WithDiscriminant<D, [options?: BusOptions<MessageIn<Messages>, D>]>);
  constructor(...[given = {}]: unknown[]) {
    const options = given as BusOptions<unknown, string>;
    checkOptions(options, ['discriminant', 'onError', 'use', 'retain', 'clock']);
    const { discriminant = 'type', onError, use = [], retain = [] } = options;
    checkDiscriminant(discriminant);
    if (onError !== undefined) checkFunction('onError', onError);
    checkUse(use);
    check(Array.isArray(retain) && retain.every(isType), 'retain', retain, 'an array of types');
    this.#discriminant = discriminant;
    this.#hub = new Hub({ discriminant, onError, use: [...use], retain: [...retain] });
    const clock: Clock & { forQueue?(): Clock } = clockOf(options);
    this.#posted = new PostedMessages(this.#hub, clock.forQueue?.() ?? clock);
    insides.set(this, { hub: this.#hub, discriminant });
  }

  /**
   * Calls `listener` with each message of a type, and returns the function that unsubscribes.
   * If `signal` has already aborted, nothing is subscribed.
   */
  on<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    listener: (message: Extract<MessageIn<Messages>, { [Key in D]: Type }>) => unknown,
    options?: ListenOptions,
  ): () => void;
  /** The same, for each message that matches a pattern. `P._` hears all. */
  on<const Which extends TypeOrPattern<MessageIn<Messages>, D>>(
    which: Which,
    listener: (message: Selected<MessageIn<Messages>, Which, D>) => unknown,
    options?: ListenOptions,
  ): () => void;
  on(which: unknown, listener: (message: never) => unknown, options?: ListenOptions): () => void {
    return this.#listen(which, listener, options, false);
  }

  /** Like `on`, for the first such message alone. */
  once<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    listener: (message: Extract<MessageIn<Messages>, { [Key in D]: Type }>) => unknown,
    options?: ListenOptions,
  ): () => void;
  /** The same, for a pattern. */
  once<const Which extends TypeOrPattern<MessageIn<Messages>, D>>(
    which: Which,
    listener: (message: Selected<MessageIn<Messages>, Which, D>) => unknown,
    options?: ListenOptions,
  ): () => void;
  once(which: unknown, listener: (message: never) => unknown, options?: ListenOptions): () => void {
    return this.#listen(which, listener, options, true);
  }

  /**
   * Calls the listeners now, in the order they subscribed. Their failures go to `onError`.
   * A message that a listener emits is delivered once the current one has reached everyone.
   */
  emit(message: MessageIn<Messages>): void {
    this.#hub.emit(message);
  }

  /**
   * Emits, and resolves when every listener has settled. Their failures reject it, as one
   * `AggregateError`, and do not go to `onError`.
   */
  emitAsync(message: MessageIn<Messages>): Promise<void> {
    return new Promise((resolve, reject) => {
      const errors: unknown[] = [];
      let pending = 1;
      // A middleware may call `next` after it has returned, when nobody waits any more.
      const failed = (error: unknown): unknown =>
        pending > 0 ? errors.push(error) : this.#hub.report(error, message);
      const done = (): void => {
        if (--pending > 0) return;
        if (errors.length > 0) reject(new AggregateError(errors, 'Some listeners failed.'));
        else resolve();
      };
      const awaits = (result: PromiseLike<unknown>): void => {
        if (pending > 0) pending++;
        Promise.resolve(result).catch(failed).then(done);
      };
      this.#hub.emitWith(message, { outcomes: { failed, awaits }, done });
    });
  }

  /** Keeps a message until `flush`, and for at least `delay`. It goes to whoever is listening then. */
  post(message: MessageIn<Messages>, options: { delay?: number | undefined } | undefined): void;
  /** Keeps a message until `flush`. It goes to whoever is listening then. */
  post(message: MessageIn<Messages>): void;
  post(message: unknown, options?: { delay?: number | undefined }): void {
    // As a callback of `forEach` it gets an index here, or from a `Set` the message again.
    if (options === undefined || options === message) return this.#posted.post(message);
    this.#warnOfUnknownKeys('post', options);
    this.#posted.post(message, options?.delay);
  }

  /**
   * Emits the posted messages, oldest first, and returns how many. Those that are posted meanwhile,
   * and those past a limit, stay for the next flush.
   */
  flush(options?: DrainOptions): number {
    this.#warnOfUnknownKeys('flush', options);
    return this.#posted.flush(options);
  }

  /** The next message of a type. An abort or a timeout unsubscribes. */
  waitFor<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    wait?: Wait,
  ): Promise<Extract<MessageIn<Messages>, { [Key in D]: Type }>>;
  /** The same, for a pattern. */
  waitFor<const Which extends TypeOrPattern<MessageIn<Messages>, D>>(
    which: Which,
    wait?: Wait,
  ): Promise<Selected<MessageIn<Messages>, Which, D>>;
  waitFor(which: unknown, wait?: Wait): Promise<unknown> {
    return new Promise((resolve, reject) => {
      checkWait(wait);
      this.#warnOfUnknownKeys('waitFor', wait);
      const end = (settle: (outcome: unknown) => void, outcome: unknown): void => {
        unsubscribe();
        liftLimit();
        settle(outcome);
      };
      const [unsubscribe, catchUp] = this.#hub.subscribe(
        select(which, this.#discriminant),
        (message) => end(resolve, message),
        () => end(reject, new QueueClosedError('The bus was cleared.')),
      );
      const liftLimit = limit(wait, {}, (reason) => end(reject, reason));
      catchUp();
    });
  }

  /**
   * The messages from this call on, for `for await`. At most `maxSize` wait to be read.
   * Leaving the loop, or calling `return`, unsubscribes and discards them.
   */
  stream<const Type extends ExactType<MessageIn<Messages>, D>>(
    type: TypeOnly<Type, MessageIn<Messages>>,
    options?: StreamOptions<Extract<MessageIn<Messages>, { [Key in D]: Type }>>,
  ): AsyncIterableIterator<Extract<MessageIn<Messages>, { [Key in D]: Type }>>;
  /** The same, for a pattern. */
  stream<const Which extends TypeOrPattern<MessageIn<Messages>, D>>(
    which: Which,
    options?: StreamOptions<Selected<MessageIn<Messages>, Which, D>>,
  ): AsyncIterableIterator<Selected<MessageIn<Messages>, Which, D>>;
  stream(which: unknown, options: object = {}): AsyncIterableIterator<unknown> {
    return openStream(this.#hub, select(which, this.#discriminant), options);
  }

  /** The last message of a type that the option `retain` lists, or `undefined`. */
  last<Type extends TypeOf<MessageIn<Messages>, D>>(
    type: Type,
  ): OfType<MessageIn<Messages>, Type, D> | undefined;
  last(type: unknown extends Messages ? string | number : never): unknown;
  last(type: unknown): unknown {
    return this.#hub.retained.get(type);
  }

  /** How many listeners may hear a message of this type, or how many there are. Streams, waits and bridges count. */
  listenerCount(
    type?: unknown extends Messages ? string | number : TypeOf<MessageIn<Messages>, D>,
  ): number {
    const { subscriptions, listeners } = this.#hub;
    return type === undefined ? subscriptions.size : listeners.index.candidates(type).length;
  }

  /**
   * Removes every listener, ends each stream once it has been read, and rejects each `waitFor` with
   * `QueueClosedError`. Posted and retained messages stay, and the bus can be used again.
   */
  clear(): void {
    for (const end of this.#hub.subscriptions.values()) end();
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
  ): () => void {
    const selector = select(which, this.#discriminant);
    // The selector lets through only the messages that the listener's type promises.
    const hear = checkFunction('listener', listener) as Listener;
    const signal = checkSignal(options);
    if (signal?.aborted) return () => {};
    const stop = (): void => {
      unsubscribe();
      stopWatching?.();
    };
    const subscribed = once ? stopBefore(hear, stop) : hear;
    const [unsubscribe, catchUp] = this.#hub.subscribe(selector, subscribed, stop);
    const stopWatching = signal && onAbort(signal, stop);
    catchUp();
    return stop;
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
