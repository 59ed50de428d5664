import { Chain } from '../containers/chain.js';
import { checkWait, limit, type Wait } from './wait.js';

/** A promise with its `resolve` and `reject`. Once settled, it holds no timer and no listener. */
export class Waiter<T> {
  readonly promise: Promise<T>;
  /** The message that a `TimeoutError` is about. */
  item: unknown;
  pending = true;
  /** Called synchronously when it settles, and so before any reaction to the promise. */
  declare onSettled: (() => void) | undefined;
  #resolve!: (value: T) => void;
  #reject!: (reason: unknown) => void;
  #liftLimit: (() => void) | undefined;

  constructor() {
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** Rejects on abort or timeout, and calls `withdraw` synchronously to undo the request. */
  limit(wait: Wait | undefined, withdraw: (reason: unknown) => void): void {
    this.#liftLimit =
      wait &&
      limit(wait, this, (reason) => {
        this.reject(reason);
        withdraw(reason);
      });
  }

  resolve(value: T): void {
    this.#end();
    this.#resolve(value);
  }

  reject(reason: unknown): void {
    this.#end();
    this.#reject(reason);
  }

  #end(): void {
    if (!this.pending) return;
    this.pending = false;
    this.onSettled?.();
    this.#liftLimit?.();
  }
}

/** Adds a waiter to the list. It stays until it is shifted and settled, aborted or timed out. */
export function waitIn<T>(line: Chain<Waiter<T>>, wait: Wait | undefined): Promise<T> {
  const waiter = new Waiter<T>();
  const link = line.add(waiter);
  waiter.limit(wait, () => line.remove(link));
  return waiter.promise;
}

/** Waits for a promise. An abort or a timeout ends the wait, but not the promise's own work. */
export async function waitFor<T>(promise: Promise<T>, wait: Wait | undefined): Promise<T> {
  checkWait(wait);
  const waiter = new Waiter<T>();
  waiter.limit(wait, () => {});
  promise.then(
    (value) => waiter.resolve(value),
    (error) => waiter.reject(error),
  );
  return waiter.promise;
}

/** Lets any number of callers wait for a condition. Checking it costs the same however many wait. */
export class Condition {
  readonly #isTrue: () => boolean;
  readonly #waiters = new Chain<Waiter<void>>();

  constructor(isTrue: () => boolean) {
    this.#isTrue = isTrue;
  }

  get hasWaiters(): boolean {
    return this.#waiters.size > 0;
  }

  /** Resolves at once if the condition holds, or else at the first `check` at which it does. */
  whenTrue(wait: Wait | undefined): Promise<void> {
    try {
      checkWait(wait);
    } catch (error) {
      return Promise.reject(error);
    }
    return this.#isTrue() ? Promise.resolve() : waitIn(this.#waiters, wait);
  }

  check(): void {
    if (!this.hasWaiters || !this.#isTrue()) return;
    while (this.hasWaiters) this.#waiters.shift()?.resolve();
  }
}
