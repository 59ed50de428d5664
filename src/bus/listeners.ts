import { isThenable, type OnError } from '../common/failures.js';
import { type Router, typeOf } from '../dispatch/router.js';
import { bestRouter } from '../dispatch/wide-router.js';
import type { Selector } from '../patterns/selector.js';
import { TypeIndex } from '../patterns/type-index.js';

export type Listener = (message: unknown) => unknown;

export interface Subscription extends Selector {
  admits: Selector['admits'];
  test: Selector['test'];
  field: Selector['field'];
  listener: Listener;
}

/** Where the failures of one delivery go, and the promises of its async listeners. */
export interface Outcomes {
  failed: OnError<unknown>;
  awaits(result: PromiseLike<unknown>, message: unknown): void;
}

/** The fewest messages that must pass, with no change of listeners, before a router is built. */
const CALM_MESSAGES = 16;

function ignore(): void {}

/**
 * The listeners of a bus, and the delivery of one message to them.
 *
 * A router is the quickest way to a listener, but building one takes time for each type. So after
 * a change, messages go by the index until enough have passed to pay for a new router. Listeners
 * that come and go, as those of `waitFor` do, then cost the same however many types there are.
 */
export class Listeners {
  readonly index = new TypeIndex<Subscription>();
  readonly #discriminant: string;
  readonly #outcomes: Outcomes;
  #router: Router<undefined> | undefined;
  /** How many lists the index had when the router was built. A wildcard adds one for each new type. */
  #routed = 0;
  #calm = 0;

  constructor(discriminant: string, outcomes: Outcomes) {
    this.#discriminant = discriminant;
    this.#outcomes = outcomes;
  }

  add(subscription: Subscription): void {
    this.index.add(subscription);
    this.#changed();
  }

  remove(subscription: Subscription): void {
    this.index.delete(subscription);
    // A running delivery still has it in its list, and the user may keep the unsubscribe function.
    // Neither may call or retain the user's functions.
    subscription.listener = ignore;
    subscription.admits = subscription.test = subscription.field = undefined;
    this.#changed();
  }

  /** Calls each listener that wants the message. It never throws. */
  deliver(message: unknown): void {
    try {
      const router = this.#router;
      if (router !== undefined) router.deliver(message, undefined);
      else this.#deliverByIndex(message);
    } catch (error) {
      this.#outcomes.failed(error, message);
    }
  }

  candidatesFor(message: unknown): readonly Subscription[] {
    return this.index.candidates(typeOf(message, this.#discriminant));
  }

  callEach(list: readonly Subscription[], message: unknown, outcomes = this.#outcomes): void {
    // Thousands of `waitFor` may each want their own id, so a field is read once for them all.
    let read: PropertyKey | undefined;
    let value: unknown;
    // One that is added meanwhile first hears the next message.
    for (let at = 0, { length } = list; at < length; at++) {
      const subscription = list[at] as Subscription;
      try {
        const { test, field } = subscription;
        if (field !== undefined) {
          if (field !== read) value = (message as Record<PropertyKey, unknown>)[field];
          read = field;
          if (value !== subscription.equals) continue;
        }
        // A test or a listener may change the message.
        read = undefined;
        if (test !== undefined && !test(message)) continue;
        const { listener } = subscription;
        const result = listener(message);
        if (result !== undefined && isThenable(result)) outcomes.awaits(result, message);
      } catch (error) {
        outcomes.failed(error, message);
      }
    }
  }

  #changed(): void {
    this.#router = undefined;
    this.#routed = this.#calm = 0;
  }

  #deliverByIndex(message: unknown): void {
    const { size } = this.index.lists;
    if (size !== this.#routed && ++this.#calm > size + CALM_MESSAGES) {
      const table = this.index.table((list) => this.#routeTo(list));
      this.#router = bestRouter(table, this.#discriminant, (other) => this.#deliverByIndex(other));
      this.#routed = size;
      this.#calm = 0;
    }
    this.callEach(this.candidatesFor(message), message);
  }

  #routeTo(list: readonly Subscription[]): Listener {
    const [first] = list;
    if (list.length !== 1 || !first || first.test) return (message) => this.callEach(list, message);
    // With no loop in the way, the engine can inline a type's only listener into `emit`.
    const { listener } = first;
    return (message) => {
      const result = listener(message);
      if (typeof result === 'object' && isThenable(result)) this.#outcomes.awaits(result, message);
    };
  }
}
