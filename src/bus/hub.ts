import { isThenable, type OnError, reporter } from '../common/failures.js';
import { Fifo } from '../containers/fifo.js';
import { typeOf } from '../dispatch/router.js';
import { admits, type Selector } from '../patterns/selector.js';
import { type Listener, Listeners, type Outcomes, type Subscription } from './listeners.js';
import type { Forwarding } from './relay.js';
import type { BusMiddleware } from './types.js';

export interface HubOptions {
  discriminant: string;
  onError: OnError<unknown> | undefined;
  use: readonly BusMiddleware<unknown>[];
  retain: readonly unknown[];
}

/** What is special about one emit. */
export interface Emission {
  /** In place of the bus's own: `emitAsync` gathers them. */
  outcomes?: Outcomes;
  /** Set for a message that arrived over a bridge. */
  forwarding?: Forwarding;
  /** Called once it has been delivered, or a middleware has returned without that. */
  done?(): void;
}

const PLAIN: Emission = {};

/** The inside of a bus: who listens, and the turn of each message. Deliveries never nest. */
export class Hub {
  readonly report: OnError<unknown>;
  readonly listeners: Listeners;
  /** Each subscription, and the function that ends it when the bus is cleared. */
  readonly subscriptions = new Map<Subscription, () => void>();
  /** The last message of each retained type, oldest first. */
  readonly retained = new Map<unknown, unknown>();
  /** Belongs to the current delivery. For a local message, the first bridge that sends it sets this. */
  forwarding: Forwarding | undefined;
  readonly #options: HubOptions;
  readonly #outcomes: Outcomes;
  /** Whether a message needs nothing but its listeners. */
  readonly #simple: boolean;
  /** What listeners have caused during the delivery that is under way. */
  readonly #later = new Fifo<() => void>();
  readonly #idleCallbacks = new Fifo<() => void>();
  #delivering = false;
  #isRunningIdleCallbacks = false;

  constructor(options: HubOptions) {
    const failed = reporter(options.onError);
    this.report = failed;
    this.#options = options;
    this.#outcomes = {
      failed,
      awaits: (result, message) => result.then(undefined, (error) => failed(error, message)),
    };
    this.#simple = options.use.length + options.retain.length === 0;
    this.listeners = new Listeners(options.discriminant, this.#outcomes);
  }

  get isDelivering(): boolean {
    return this.#delivering;
  }

  /** Calls `callback` after the current delivery and all the deliveries that it causes. */
  whenIdle(callback: () => void): void {
    this.#idleCallbacks.push(callback);
  }

  /**
   * `catchUp` tells the listener of the retained messages. `onClear` is called once it has been
   * unsubscribed by a clearing of the bus.
   */
  subscribe(
    selector: Selector,
    listener: Listener,
    onClear?: () => void,
  ): [unsubscribe: () => void, catchUp: () => void] {
    // Spelt out, since copies made by a spread come to have many shapes.
    const { type, test, field, equals } = selector;
    const subscription = { type, admits: selector.admits, test, field, equals, listener };
    const unsubscribe = (): void => {
      if (this.subscriptions.delete(subscription)) this.listeners.remove(subscription);
    };
    this.listeners.add(subscription);
    this.subscriptions.set(subscription, () => {
      unsubscribe();
      onClear?.();
    });
    // One turn for them all, so that nothing the listener emits overtakes an older message.
    const catchUp = (): void =>
      this.#now(() => {
        for (const [type, message] of [...this.retained])
          if (admits(subscription, type)) this.listeners.callEach([subscription], message);
      });
    return [unsubscribe, catchUp];
  }

  emit(message: unknown): void {
    if (this.#delivering !== false || this.#simple === false) return this.emitWith(message, PLAIN);
    this.#delivering = true;
    try {
      this.listeners.deliver(message);
    } finally {
      this.forwarding = undefined;
      this.#finish();
    }
  }

  emitWith(message: unknown, emission: Emission): void {
    this.#inTurn(() => {
      this.#through(0, message, emission);
      emission.done?.();
    });
  }

  /** Runs the middleware from `index` on, and then the listeners. */
  #through(index: number, message: unknown, emission: Emission): void {
    const { outcomes = this.#outcomes } = emission;
    const middleware = this.#options.use[index];
    try {
      // An async middleware calls `next` when its own turn is over.
      const result = middleware
        ? middleware(message, () => this.#now(() => this.#through(index + 1, message, emission)))
        : this.#deliver(message, emission);
      if (isThenable(result)) outcomes.awaits(result, message);
    } catch (error) {
      outcomes.failed(error, message);
    }
  }

  #deliver(message: unknown, { outcomes, forwarding }: Emission): void {
    const type = typeOf(message, this.#options.discriminant);
    if (this.#options.retain.includes(type)) {
      this.retained.delete(type);
      this.retained.set(type, message);
    }
    // A listener may call a `next` that a middleware has held, in the middle of another delivery.
    const outer = this.forwarding;
    this.forwarding = forwarding;
    if (outcomes) this.listeners.callEach(this.listeners.candidatesFor(message), message, outcomes);
    else this.listeners.deliver(message);
    this.forwarding = outer;
  }

  #inTurn(step: () => void): void {
    if (this.#delivering) this.#later.push(step);
    else this.#now(step);
  }

  #now(step: () => void): void {
    if (this.#delivering) return step();
    this.#delivering = true;
    try {
      step();
    } finally {
      this.#finish();
    }
  }

  #finish(): void {
    try {
      while (this.#later.size > 0) this.#later.shift()?.();
    } finally {
      this.#delivering = false;
    }
    if (this.#idleCallbacks.size > 0) this.#runIdleCallbacks();
  }

  #runIdleCallbacks(): void {
    // A callback emits, and so comes back here. One loop runs them all, to keep the stack shallow.
    if (this.#isRunningIdleCallbacks) return;
    this.#isRunningIdleCallbacks = true;
    try {
      while (this.#idleCallbacks.size > 0) this.#idleCallbacks.shift()?.();
    } finally {
      this.#isRunningIdleCallbacks = false;
    }
  }
}
