import { QueueError, TimeoutError } from '../../common/errors.js';
import { checkWait, type Wait } from '../../common/wait.js';
import { Waiter } from '../../common/waiter.js';
import { Chain } from '../../containers/chain.js';
import { canBlock } from './mutex.js';
import type { Ring, WaitWord } from './ring.js';

/** Returned by an operation that must wait for space or for a message. */
export const NOT_YET = Symbol('not yet');
/** Returned when the lock could not be acquired without blocking. */
const LOCKED = Symbol('locked');

/**
 * A push or a take. `step` runs while the lock is held. `finish` runs just after it is released.
 */
export interface Operation<T> {
  step(): typeof NOT_YET | undefined;
  finish(): T;
}

/** The polling interval of an async call that cannot use `Atomics.waitAsync`. */
const POLL_MS = 2;
/**
 * Sleeping and waking cost microseconds, so a blocking call first checks the size this many times.
 */
const SPINS = 100;

type WaitAsync = (words: Int32Array, at: number, value: number, ms: number) => { value: unknown };

/**
 * One thread's waiting pushes, or its waiting takes. A call waits by blocking or as a promise. The
 * calls of one thread complete in order. There is no order between threads.
 */
export class WaiterQueue<T> {
  readonly #ring: Ring;
  readonly #waitWord: WaitWord;
  readonly #waiters = new Chain<{ operation: Operation<T>; waiter: Waiter<T> }>();
  /** Waiters wake at least this often, to detect a lock whose holder has died. */
  readonly #maxSleepMs: number;
  #timer: ReturnType<typeof setTimeout> | undefined;
  #listening = false;

  constructor(ring: Ring, waitWord: WaitWord) {
    this.#ring = ring;
    this.#waitWord = waitWord;
    this.#maxSleepMs = Math.min(ring.lockTimeout / 2, 1000);
  }

  /** Makes one attempt. It waits for the lock, but not for space or a message. */
  tryNow(operation: Operation<T>): T | typeof NOT_YET {
    for (;;) {
      const result = this.#attemptAfterWaiters(operation, false);
      if (result !== LOCKED) return result;
      this.#ring.lock.pause(Infinity);
    }
  }

  runBlocking(
    operation: Operation<T>,
    options: { timeout?: number | undefined } | undefined,
    item?: unknown,
  ): T {
    checkWait(options);
    const { words, lock } = this.#ring;
    if (!canBlock(words)) {
      throw new QueueError("A page's main thread cannot block. Use push and take there.", item);
    }
    const timeout = options?.timeout ?? Infinity;
    let deadline: number | undefined;
    for (let attempts = 0; ; attempts++) {
      const sleep = attempts > 0;
      const result = this.#attemptAfterWaiters(operation, sleep);
      if (result !== NOT_YET && result !== LOCKED) return result;
      deadline ??= performance.now() + timeout;
      const left = deadline - performance.now();
      if (left <= 0) throw new TimeoutError(`Timed out after ${timeout} ms.`, item);
      if (result === LOCKED) lock.pause(left);
      else if (sleep) Atomics.wait(words, this.#waitWord, 1, Math.min(left, this.#maxSleepMs));
      else this.#spin();
    }
  }

  /**
   * Waits without blocking. If it must wait, `retain` makes a copy of the operation that can run
   * later.
   */
  async runAsync(
    operation: Operation<T>,
    retain: () => Operation<T>,
    wait: Wait | undefined,
    item?: unknown,
  ): Promise<T> {
    checkWait(wait);
    const result = this.#waiters.size > 0 ? NOT_YET : this.#attempt(operation, false);
    if (result !== NOT_YET && result !== LOCKED) return result;
    const waiter = new Waiter<T>();
    waiter.item = item;
    const link = this.#waiters.add({ operation: retain(), waiter });
    if (wait) {
      waiter.limit(wait, () => {
        this.#waiters.remove(link);
        if (this.#waiters.size === 0) clearTimeout(this.#timer);
      });
    }
    if (this.#waiters.size === 1) this.#runWaitersOrSleep();
    return waiter.promise;
  }

  #spin(): void {
    const { size } = this.#ring;
    for (let spin = 0; spin < SPINS && this.#ring.size === size; spin++);
  }

  #attemptAfterWaiters(
    operation: Operation<T>,
    requestWake: boolean,
  ): T | typeof NOT_YET | typeof LOCKED {
    this.#ring.lock.refuseReentry();
    return (this.#waiters.size > 0 && this.#runWaiters()) || this.#attempt(operation, requestWake);
  }

  #attempt(operation: Operation<T>, requestWake: boolean): T | typeof NOT_YET | typeof LOCKED {
    const ring = this.#ring;
    if (!ring.lock.tryAcquire()) return LOCKED;
    try {
      if (operation.step() === NOT_YET) {
        if (requestWake) ring.requestWake(this.#waitWord);
        return NOT_YET;
      }
    } finally {
      ring.lock.release();
    }
    return operation.finish();
  }

  /**
   * Completes waiting operations in order. Returns why it stopped, or `undefined` if none is left.
   */
  #runWaiters(): typeof NOT_YET | typeof LOCKED | undefined {
    for (let next = this.#waiters.first?.value; next; next = this.#waiters.first?.value) {
      try {
        const result = this.#attempt(next.operation, true);
        if (result === NOT_YET || result === LOCKED)
          return result as typeof NOT_YET | typeof LOCKED;
        next.waiter.resolve(result);
      } catch (error) {
        next.waiter.reject(error);
      }
      this.#waiters.shift();
    }
    clearTimeout(this.#timer);
    return undefined;
  }

  #runWaitersOrSleep(): void {
    const blockedBy = this.#runWaiters();
    if (!blockedBy) return;
    const waitAsync = blockedBy === NOT_YET && (Atomics as { waitAsync?: WaitAsync }).waitAsync;
    // The timer also keeps the Node process alive, which `waitAsync` does not.
    clearTimeout(this.#timer);
    this.#timer = setTimeout(
      () => this.#runWaitersOrSleep(),
      waitAsync ? this.#maxSleepMs : POLL_MS,
    );
    if (!waitAsync || this.#listening) return;
    this.#listening = true;
    Promise.resolve(waitAsync(this.#ring.words, this.#waitWord, 1, this.#maxSleepMs).value).then(
      () => {
        this.#listening = false;
        this.#runWaitersOrSleep();
      },
    );
  }
}
