import type { Chain } from '../containers/chain.js';
import { check, checkTime } from './check.js';
import { TimeoutError } from './errors.js';
import { after } from './timer.js';

declare global {
  /** Lets the declarations compile in a project that has neither the DOM's types nor Node's. */
  interface AbortSignal {}
}

/** Ways to give up on a call that waits. */
export interface Wait {
  /** Ends the wait, which rejects with the signal's reason. */
  signal?: AbortSignal | undefined;
  /** Ends the wait after this many milliseconds, with a `TimeoutError`. */
  timeout?: number | undefined;
}

/** Throws if the options are bad, or the signal has already aborted. */
export function checkWait(wait: Wait | undefined): void {
  if (wait === undefined) return;
  check(typeof wait === 'object' && wait && !('aborted' in wait), 'options', wait, '{ signal }');
  const { signal, timeout } = wait;
  if (timeout !== undefined) checkTime('timeout', timeout);
  if (signal === undefined) return;
  check(signal?.addEventListener, 'signal', signal, 'an AbortSignal');
  if (signal.aborted) throw signal.reason;
}

const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function tellWatchers(this: AbortSignal): void {
  for (const watcher of watchers.get(this) ?? []) watcher();
}

/**
 * Calls `watcher` when the signal aborts. Returns the function that stops watching. All watchers
 * of a signal share one listener: Node warns at eleven, and takes O(n) to add each.
 */
export function onAbort(signal: AbortSignal, watcher: () => void): () => void {
  const all = watchers.get(signal) ?? new Set();
  if (all.size === 0) {
    watchers.set(signal, all);
    signal.addEventListener('abort', tellWatchers);
  }
  all.add(watcher);
  return () => {
    if (all.delete(watcher) && all.size === 0) signal.removeEventListener('abort', tellWatchers);
  };
}

/** A promise that someone waits on. Once it is settled it holds no timer and no listener. */
export class Waiter<T> {
  readonly promise: Promise<T>;
  pending = true;
  /** The message that a `TimeoutError` is about. */
  item: unknown;
  // Few waiters have these, so they take no memory until they are set.
  declare signal: AbortSignal | undefined;
  /** Called in the step that settles it, which is sooner than any reaction to the promise. */
  declare onSettled: (() => void) | undefined;
  #resolve!: (value: T) => void;
  #reject!: (reason: unknown) => void;
  declare private stopLimits: (() => void) | undefined;

  constructor() {
    this.promise = new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
    });
  }

  /** Rejects when `wait` runs out, and calls `withdraw` in the same step to undo the request. */
  limit({ signal, timeout = Infinity }: Wait, withdraw: (reason: unknown) => void): void {
    const giveUp = (reason: unknown): void => {
      this.reject(reason);
      withdraw(reason);
    };
    this.signal = signal;
    const stopWatching = signal && onAbort(signal, () => giveUp(signal.reason));
    const expire = (): void =>
      giveUp(new TimeoutError(`Timed out after ${timeout} ms.`, this.item));
    const stopTimer = timeout < Infinity ? after(timeout, expire) : undefined;
    this.stopLimits = () => {
      stopWatching?.();
      stopTimer?.();
    };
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
    this.stopLimits?.();
  }
}

/** Joins a line until someone shifts the waiter and settles it, or `wait` runs out. */
export function waitIn<T>(line: Chain<Waiter<T>>, wait: Wait | undefined): Promise<T> {
  const waiter = new Waiter<T>();
  const link = line.add(waiter);
  if (wait) waiter.limit(wait, () => line.remove(link));
  return waiter.promise;
}

/** Waits for a promise until `wait` runs out. Giving up does nothing to the work behind it. */
export async function waitFor<T>(promise: Promise<T>, wait: Wait | undefined): Promise<T> {
  checkWait(wait);
  const waiter = new Waiter<T>();
  if (wait) waiter.limit(wait, () => {});
  promise.then(
    (value) => waiter.resolve(value),
    (error) => waiter.reject(error),
  );
  return waiter.promise;
}
