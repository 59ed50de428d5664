import { isThenable, type OnError } from '../common/failures.js';
import { earlier, FieldIndex, firstFrom, type Ordered } from '../patterns/field-index.js';
import { NO_LITERALS, type Selector, selectsType } from '../patterns/selector.js';
import { TypeIndex } from '../patterns/type-index.js';
import { Router, typeOf } from '../routing/router.js';

export type Listener = (message: unknown) => unknown;

/** A selector and its listener. The fields that `remove` clears are writable here. */
export interface Subscription extends Ordered {
  typeTest: Selector['typeTest'];
  test: Selector['test'];
  literals: Selector['literals'];
  listener: Listener;
  /** The function that was given to `on` or `once`. `off` looks for it. */
  original: Listener | undefined;
  /** Called after `clear` or `off` has removed it, to end the wait, stream or bridge that owns it. */
  onClear: (() => void) | undefined;
}

/** Receives the errors of listeners, and the promises that async listeners return. */
export interface ResultSink {
  onError: OnError<unknown>;
  onPromise(promise: PromiseLike<unknown>, message: unknown): void;
}

/** At least this many messages must pass with no change of listeners before a router is built. */
const MIN_MESSAGES_BEFORE_ROUTER = 16;

/** A type's subscriptions are tested one by one up to this many. That is faster than a lookup. */
const MAX_UNINDEXED = 8;

function ignore(): void {}

/**
 * The listeners of a bus, and the delivery of one message to them.
 *
 * A router is the fastest way to find a listener, but building one takes time for each type. So
 * after a change, messages are looked up in the index, until enough have passed to justify a new
 * router. Short-lived listeners, such as those of `waitFor`, then cost the same for any number of
 * types.
 *
 * A subscription is in one of two indexes. It goes in the index by field if it has a literal field
 * and its type already has many subscriptions.
 */
export class Listeners {
  /** Oldest first. */
  readonly all = new Set<Subscription>();
  readonly #byType = new TypeIndex<Subscription>();
  readonly #byField = new FieldIndex<Subscription>();
  readonly #discriminant: string;
  readonly #sink: ResultSink;
  #router: Router<undefined> | undefined;
  /**
   * How many lists the index had when the router was built. A wildcard adds one for each new type.
   */
  #routedListCount = 0;
  /** Messages delivered through the index since the router became outdated. */
  #unroutedCount = 0;
  #nextSerial = 0;

  constructor(discriminant: string, sink: ResultSink) {
    this.#discriminant = discriminant;
    this.#sink = sink;
  }

  add(
    selector: Selector,
    listener: Listener,
    onClear: () => void,
    original?: Listener,
  ): Subscription {
    this.#discardRouter();
    // Not a spread: this way all subscriptions have one object shape, which keeps delivery fast.
    const { type, typeTest, test, literals } = selector;
    const serial = this.#nextSerial++;
    const subscription = { type, typeTest, test, literals, listener, original, onClear, serial };
    const isCrowded = (this.#byType.lists.get(type)?.length ?? 0) >= MAX_UNINDEXED;
    if (isCrowded && literals.length > 0) this.#byField.add(subscription);
    else this.#byType.add(subscription);
    this.all.add(subscription);
    return subscription;
  }

  /** It does nothing for a subscription that has already been removed. */
  remove(subscription: Subscription): void {
    if (!this.all.delete(subscription)) return;
    if (!this.#byField.delete(subscription)) this.#byType.delete(subscription);
    // A running delivery still has it in its list, and the user may keep the unsubscribe function.
    // Neither may call or retain the user's functions.
    subscription.listener = ignore;
    subscription.typeTest = subscription.test = undefined;
    subscription.original = subscription.onClear = undefined;
    subscription.literals = NO_LITERALS;
    this.#discardRouter();
  }

  /** Removes a subscription from outside, and notifies its owner. */
  clear(subscription: Subscription): void {
    const { onClear } = subscription;
    this.remove(subscription);
    onClear?.();
  }

  /** The subscriptions whose type or pattern names exactly this type, oldest first. */
  naming(type: unknown): Subscription[] {
    return this.candidates(type).filter((subscription) => subscription.type === type);
  }

  /** The subscriptions that may select a message of this type, oldest first. */
  candidates(type: unknown): readonly Subscription[] {
    const listed = this.#byType.candidates(type);
    if (!this.#byField.covers(type)) return listed;
    return [...listed, ...this.#byField.candidates(type)].sort((a, b) => a.serial - b.serial);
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

  /** As `deliver`, but without the router, and with the results going to `sink`. It can throw. */
  deliverTo(sink: ResultSink, message: unknown): void {
    const type = typeOf(message, this.#discriminant);
    const list = this.#byType.candidates(type);
    if (this.#byField.covers(type)) this.#callEachMerged(list, type, message, sink);
    else this.#callEach(list, message, sink);
  }

  /** Calls the subscription's listener if the message passes its test. It never throws. */
  call(subscription: Subscription, message: unknown, sink = this.#sink): void {
    try {
      const { test } = subscription;
      if (test !== undefined && !test(message)) return;
      // Read after the test, because a guard may unsubscribe.
      const { listener } = subscription;
      const result = listener(message);
      if (result !== undefined && isThenable(result)) sink.onPromise(result, message);
    } catch (error) {
      sink.onError(error, message);
    }
  }

  #callEach(list: readonly Subscription[], message: unknown, sink: ResultSink): void {
    // The length is read once, so a listener that is added during the loop does not get this
    // message.
    for (let index = 0, { length } = list; index < length; index++)
      this.call(list[index] as Subscription, message, sink);
  }

  /**
   * Calls the subscriptions of both indexes, oldest first. A listener may change the message or the
   * subscriptions, so the next one is looked up after each call.
   */
  #callEachMerged(
    list: readonly Subscription[],
    type: unknown,
    message: unknown,
    sink: ResultSink,
  ): void {
    const end = this.#nextSerial;
    let serial = 0;
    let isReadable = true;
    while (true) {
      let next = firstFrom(list, serial);
      try {
        if (isReadable) next = earlier(next, this.#byField.next(type, message, serial));
      } catch (error) {
        // A getter of the message threw. The listeners that are not indexed by field still run.
        isReadable = false;
        sink.onError(error, message);
      }
      if (!next || next.serial >= end) return;
      serial = next.serial + 1;
      if (selectsType(next, type)) this.call(next, message, sink);
    }
  }

  #discardRouter(): void {
    this.#router = undefined;
    this.#routedListCount = this.#unroutedCount = 0;
  }

  #deliverByIndex(message: unknown): void {
    const { size } = this.#byType.lists;
    if (size !== this.#routedListCount && ++this.#unroutedCount > size + MIN_MESSAGES_BEFORE_ROUTER)
      this.#buildRouter();
    this.deliverTo(this.#sink, message);
  }

  #buildRouter(): void {
    const table = this.#byType.table((list) => this.#routeTo(list));
    // A type that has no route goes through the indexes.
    for (const type of table.keys()) if (this.#byField.covers(type)) table.delete(type);
    this.#router = new Router(table, this.#discriminant, (other) => this.#deliverByIndex(other));
    this.#routedListCount = this.#byType.lists.size;
    this.#unroutedCount = 0;
  }

  #routeTo(list: readonly Subscription[]): Listener {
    const [first] = list;
    if (list.length !== 1 || !first || first.test)
      return (message) => this.#callEach(list, message, this.#sink);
    // Without the loop, the engine can inline a type's only listener into `emit`.
    const { listener } = first;
    return (message) => {
      const result = listener(message);
      if (typeof result === 'object' && isThenable(result)) this.#sink.onPromise(result, message);
    };
  }
}
