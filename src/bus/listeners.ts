import { isThenable, type OnError } from '../common/failures.js';
import type { Selector } from '../patterns/selector.js';
import { TypeIndex } from '../patterns/type-index.js';
import { Router, typeOf } from '../routing/router.js';

export type Listener = (message: unknown) => unknown;

/** A selector and its listener. The fields that `remove` clears are writable here. */
export interface Subscription extends Selector {
  typeTest: Selector['typeTest'];
  test: Selector['test'];
  field: Selector['field'];
  listener: Listener;
}

/** Receives the errors of listeners, and the promises that async listeners return. */
export interface ResultSink {
  onError: OnError<unknown>;
  onPromise(promise: PromiseLike<unknown>, message: unknown): void;
}

/** At least this many messages must pass with no change of listeners before a router is built. */
const MIN_MESSAGES_BEFORE_ROUTER = 16;

function ignore(): void {}

/**
 * The listeners of a bus, and the delivery of one message to them.
 *
 * A router is the fastest way to find a listener, but building one takes time for each type. So
 * after a change, messages are looked up in the index, until enough have passed to justify a new
 * router. Short-lived listeners, such as those of `waitFor`, then cost the same for any number of
 * types.
 */
export class Listeners {
  readonly index = new TypeIndex<Subscription>();
  readonly #discriminant: string;
  readonly #sink: ResultSink;
  #router: Router<undefined> | undefined;
  /**
   * How many lists the index had when the router was built. A wildcard adds one for each new type.
   */
  #routedListCount = 0;
  /** Messages delivered through the index since the router became outdated. */
  #unroutedCount = 0;

  constructor(discriminant: string, sink: ResultSink) {
    this.#discriminant = discriminant;
    this.#sink = sink;
  }

  add(subscription: Subscription): void {
    this.index.add(subscription);
    this.#discardRouter();
  }

  remove(subscription: Subscription): void {
    this.index.delete(subscription);
    // A running delivery still has it in its list, and the user may keep the unsubscribe function.
    // Neither may call or retain the user's functions.
    subscription.listener = ignore;
    subscription.typeTest = subscription.test = subscription.field = undefined;
    this.#discardRouter();
  }

  /** Calls each listener that selects the message. It never throws. */
  deliver(message: unknown): void {
    try {
      const router = this.#router;
      if (router !== undefined) router.deliver(message, undefined);
      else this.#deliverByIndex(message);
    } catch (error) {
      this.#sink.onError(error, message);
    }
  }

  /** The subscriptions that may select the message, judging by its type alone. */
  candidatesFor(message: unknown): readonly Subscription[] {
    return this.index.candidates(typeOf(message, this.#discriminant));
  }

  /** Calls the listener of each subscription in `list` that selects the message. */
  callEach(list: readonly Subscription[], message: unknown, sink = this.#sink): void {
    // Thousands of `waitFor` calls may each compare one field with their own id, so cache its
    // value.
    let cachedField: PropertyKey | undefined;
    let cachedValue: unknown;
    // The length is read once, so a listener that is added during the loop does not get this
    // message.
    for (let index = 0, { length } = list; index < length; index++) {
      const subscription = list[index] as Subscription;
      try {
        const { test, field } = subscription;
        if (field !== undefined) {
          if (field !== cachedField) cachedValue = (message as Record<PropertyKey, unknown>)[field];
          cachedField = field;
          if (cachedValue !== subscription.equals) continue;
        }
        // A test or a listener may change the message, so drop the cached value.
        cachedField = undefined;
        if (test !== undefined && !test(message)) continue;
        const { listener } = subscription;
        const result = listener(message);
        if (result !== undefined && isThenable(result)) sink.onPromise(result, message);
      } catch (error) {
        sink.onError(error, message);
      }
    }
  }

  #discardRouter(): void {
    this.#router = undefined;
    this.#routedListCount = this.#unroutedCount = 0;
  }

  #deliverByIndex(message: unknown): void {
    const { size } = this.index.lists;
    if (
      size !== this.#routedListCount &&
      ++this.#unroutedCount > size + MIN_MESSAGES_BEFORE_ROUTER
    ) {
      const table = this.index.table((list) => this.#routeTo(list));
      this.#router = new Router(table, this.#discriminant, (other) => this.#deliverByIndex(other));
      this.#routedListCount = size;
      this.#unroutedCount = 0;
    }
    this.callEach(this.candidatesFor(message), message);
  }

  #routeTo(list: readonly Subscription[]): Listener {
    const [first] = list;
    if (list.length !== 1 || !first || first.test) return (message) => this.callEach(list, message);
    // Without the loop, the engine can inline a type's only listener into `emit`.
    const { listener } = first;
    return (message) => {
      const result = listener(message);
      if (typeof result === 'object' && isThenable(result)) this.#sink.onPromise(result, message);
    };
  }
}
