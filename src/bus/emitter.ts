import { isThenable, type OnError, reporter } from '../common/failures.js';
import { Fifo } from '../containers/fifo.js';
import { selectsType } from '../patterns/selector.js';
import { typeOf } from '../routing/router.js';
import { Listeners, type ResultSink, type Subscription } from './listeners.js';
import type { Forwarding } from './relay.js';
import type { BusMiddleware } from './types.js';

export interface EmitterOptions {
  discriminant: string;
  onError: OnError<unknown> | undefined;
  use: readonly BusMiddleware<unknown>[];
  retain: readonly unknown[];
  nested: 'queued' | 'inline';
}

/** The options of one emit. */
export interface EmitOptions {
  /** Replaces the default sink, which reports to `onError`. `emitAsync` collects the results. */
  sink?: ResultSink;
  /** Set for a message that arrived over a bridge. */
  forwarding?: Forwarding;
  /** Called after the delivery, or after a middleware has returned without calling `next`. */
  onDone?(): void;
}

const NO_OPTIONS: EmitOptions = {};

/**
 * The untyped core of an `EventBus`. It takes each message through the middleware to the listeners.
 * By default, a message that is emitted during a delivery is queued, and delivered after it.
 */
export class Emitter {
  readonly discriminant: string;
  /** Passes an error to the user's `onError`. It never throws. */
  readonly report: OnError<unknown>;
  readonly listeners: Listeners;
  /** The last message of each retained type, oldest first. */
  readonly retained = new Map<unknown, unknown>();
  /**
   * Belongs to the current delivery. For a local message, the first bridge that sends it sets this.
   */
  forwarding: Forwarding | undefined;
  readonly #middleware: readonly BusMiddleware<unknown>[];
  readonly #retainedTypes: readonly unknown[];
  readonly #defaultSink: ResultSink;
  /** True with no middleware and no retained types. `emit` can then call the listeners directly. */
  readonly #isPlain: boolean;
  readonly #queuesNestedEmits: boolean;
  /** The emits that were made during the current delivery. */
  readonly #queuedEmits = new Fifo<() => void>();
  readonly #idleCallbacks = new Fifo<() => void>();
  #isDelivering = false;
  #isRunningIdleCallbacks = false;

  constructor({ discriminant, onError, use, retain, nested }: EmitterOptions) {
    const report = reporter(onError);
    this.discriminant = discriminant;
    this.report = report;
    this.#middleware = use;
    this.#retainedTypes = retain;
    this.#defaultSink = {
      onError: report,
      onPromise: (promise, message) => promise.then(undefined, (error) => report(error, message)),
    };
    this.#isPlain = use.length + retain.length === 0;
    this.#queuesNestedEmits = nested === 'queued';
    this.listeners = new Listeners(discriminant, this.#defaultSink);
  }

  /** Whether a message that is emitted now is queued, and so delivered only after `emit` returns. */
  get isQueueing(): boolean {
    return this.#isDelivering && this.#queuesNestedEmits;
  }

  emit(message: unknown): void {
    if (this.#isDelivering !== false || this.#isPlain === false)
      return this.emitWith(message, NO_OPTIONS);
    this.#isDelivering = true;
    try {
      this.listeners.deliver(message);
    } finally {
      this.forwarding = undefined;
      // Usually nothing is queued. Skipping the call saves about 1 ns of the 13 that an emit takes.
      if (this.#queuedEmits.size + this.#idleCallbacks.size === 0) this.#isDelivering = false;
      else this.#endDelivery();
    }
  }

  emitWith(message: unknown, options: EmitOptions): void {
    const emit = (): void => {
      this.#runMiddleware(0, message, options);
      options.onDone?.();
    };
    if (this.isQueueing) this.#queuedEmits.push(emit);
    else this.#runAsDelivery(emit);
  }

  /** Calls `callback` after the current delivery and all the deliveries that it causes. */
  whenIdle(callback: () => void): void {
    this.#idleCallbacks.push(callback);
  }

  /** Calls a new listener with the retained messages that it selects. */
  replayRetained(subscription: Subscription): void {
    if (this.retained.size === 0) return;
    // They count as one delivery, so that nothing the listener emits overtakes an older message.
    this.#runAsDelivery(() => {
      for (const [type, message] of [...this.retained]) {
        // An inline emit may have replaced it, and the listener has then received the newer one.
        const isCurrent = Object.is(this.retained.get(type), message);
        if (isCurrent && selectsType(subscription, type))
          this.listeners.call(subscription, message);
      }
    });
  }

  /** Runs the middleware from `index` on, and then the listeners. */
  #runMiddleware(index: number, message: unknown, options: EmitOptions): void {
    const { sink = this.#defaultSink } = options;
    const middleware = this.#middleware[index];
    try {
      // An async middleware calls `next` after this delivery has ended, so `next` starts a new one.
      const result = middleware
        ? middleware(message, () =>
            this.#runAsDelivery(() => this.#runMiddleware(index + 1, message, options)),
          )
        : this.#deliver(message, options);
      if (isThenable(result)) sink.onPromise(result, message);
    } catch (error) {
      sink.onError(error, message);
    }
  }

  #deliver(message: unknown, { sink, forwarding }: EmitOptions): void {
    const type = typeOf(message, this.discriminant);
    if (this.#retainedTypes.includes(type)) {
      // Deleting first moves the type to the end of the map.
      this.retained.delete(type);
      this.retained.set(type, message);
    }
    // This call nests in an inline emit, or if a listener calls a `next` that a middleware stored.
    const outerForwarding = this.forwarding;
    this.forwarding = forwarding;
    if (sink) this.listeners.deliverTo(sink, message);
    else this.listeners.deliver(message);
    this.forwarding = outerForwarding;
  }

  /** Runs `step` now. What it emits is queued until the outermost delivery ends. */
  #runAsDelivery(step: () => void): void {
    if (this.#isDelivering) return step();
    this.#isDelivering = true;
    try {
      step();
    } finally {
      this.#endDelivery();
    }
  }

  #endDelivery(): void {
    try {
      while (this.#queuedEmits.size > 0) this.#queuedEmits.shift()?.();
    } finally {
      this.#isDelivering = false;
    }
    if (this.#idleCallbacks.size > 0) this.#runIdleCallbacks();
  }

  #runIdleCallbacks(): void {
    // A callback that emits calls this method again. One loop runs them all, without recursion.
    if (this.#isRunningIdleCallbacks) return;
    this.#isRunningIdleCallbacks = true;
    try {
      while (this.#idleCallbacks.size > 0) this.#idleCallbacks.shift()?.();
    } finally {
      this.#isRunningIdleCallbacks = false;
    }
  }
}
