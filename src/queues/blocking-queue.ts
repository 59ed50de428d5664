import { checkCount, checkOptions, checkTime } from '../common/check.js';
import { after } from '../common/timer.js';
import { checkWait, type Wait } from '../common/wait.js';
import { Waiter } from '../common/waiter.js';
import { Chain } from '../containers/chain.js';
import type { Container } from '../containers/container.js';
import { QueueBuffer } from '../core/buffer.js';
import { type Item, NONE, unwrap } from '../core/entry.js';
import { assert } from '../core/invariants.js';
import { BUFFER_OPTIONS, type BufferOptions } from '../core/options.js';
import type { RoomOptions } from '../types/options.js';
import { BufferedQueue } from './buffered-queue.js';
import { exhausted, takeEach } from './take-each.js';

/**
 * An item that has been taken but can be put back. It counts against `maxSize` until `ack` is
 * called. The methods also work after `close`.
 *
 * @example
 * ```ts
 * const jobs = new BlockingQueue<string>();
 * await jobs.push('first');
 *
 * using lease = await jobs.lease(); // rolls back if the next line throws
 * console.log(lease.item);
 * lease.ack();
 * ```
 */
export interface Lease<T> {
  /** The item that was taken. */
  readonly item: T;
  /** Removes the item permanently, which frees its room. Does nothing once the lease has ended. */
  ack(): void;
  /** Puts the item back at the front. Does nothing once the lease has ended. */
  rollback(): void;
  /** Rolls back, unless `ack` was called. */
  [Symbol.dispose](): void;
}

/**
 * Options of `takeMany`.
 *
 * @example
 * ```ts
 * const rows = new BlockingQueue<string>();
 * await rows.push('first');
 * const batch = await rows.takeMany(500, { within: 50 });
 * ```
 */
export interface TakeManyOptions extends Wait {
  /** Milliseconds to wait for more items after the first. Default: 0. */
  within?: number | undefined;
}

/** A caller that waits for items. */
interface Taker {
  /** Called when an item is ready. It must take one. */
  serve(): void;
  /** Called when it must stop waiting, because the queue is closed. It must leave `#takers`. */
  end(): void;
  /** Whether it has taken items and waits for more. */
  hasItems?(): boolean;
}

/**
 * A queue without handlers, for consumers that pull. Callers of `take` receive items in the order
 * of their calls.
 *
 * @example
 * ```ts
 * const lines = new BlockingQueue<string>({ maxSize: 100 });
 * await lines.push('first');
 * lines.close();
 * for await (const line of lines) console.log(line);
 * ```
 */
export class BlockingQueue<T, C extends Container = Container> extends BufferedQueue<C, T> {
  readonly #buffer: QueueBuffer<T>;
  readonly #takers = new Chain<Taker>();
  #serving = false;

  constructor(options: RoomOptions<C, T> = {}) {
    checkOptions(options, BUFFER_OPTIONS);
    const buffer = new QueueBuffer(
      { verify() {}, wake: () => this.#serve() },
      options as BufferOptions<T>,
    );
    super(buffer);
    this.#buffer = buffer;
  }

  /** How many items can be taken. Leased items are not included, but count against `maxSize`. */
  override get size(): number {
    return this.#buffer.size - this.#buffer.leased;
  }

  /**
   * Resolves with the next item. An abort or a timeout rejects it, and loses no item. It rejects
   * with `QueueClosedError` once the queue is closed and empty. An item that is itself a promise is
   * unwrapped, as by any `await`.
   */
  take(wait?: Wait): Promise<T> {
    return this.#next(wait, () => this.#takeOne());
  }

  /**
   * Removes and returns the next item, or `undefined` if there is none now. It works after close.
   */
  tryTake(): T | undefined {
    return this.#available() ? this.#takeOne() : undefined;
  }

  /**
   * Waits for one item, then up to `within` for more, and resolves with 1 to `max` items. Once it
   * has an item it does not reject: an abort, a timeout or a close resolves it with what it has.
   */
  async takeMany(max: number, options: TakeManyOptions = {}): Promise<T[]> {
    checkCount('max', max, 1);
    checkWait(options);
    const { within = 0 } = options;
    checkTime('within', within);
    const items: T[] = [];
    const done = new Waiter<void>();
    let stopTimer: (() => void) | undefined;
    const leave = (): void => {
      stopTimer?.();
      this.#takers.remove(link);
      done.resolve();
    };
    const link = this.#takers.add({
      serve: () => {
        items.push(this.#takeOne());
        if (items.length === max || (within === 0 && !this.#ready())) leave();
        else if (within > 0 && within < Infinity) stopTimer ??= after(within, leave);
      },
      end() {
        done.reject(exhausted());
        leave();
      },
      hasItems: () => items.length > 0,
    });
    done.limit(options, leave);
    this.#serve();
    await done.promise.catch((error) => {
      if (items.length === 0) throw error;
    });
    return items;
  }

  /** Like `take`, but the item can be put back. It counts against `maxSize` until `ack`. */
  lease(wait?: Wait): Promise<Lease<T>> {
    return this.#next(wait, () => this.#lease());
  }

  /** Refuses new pushes. What was pushed before, blocked pushes included, can still be taken. */
  close(): void {
    this.#buffer.close();
    this.#serve();
  }

  /**
   * Takes items until the queue is closed and empty, and every lease has ended. Leaving the loop
   * does not close the queue.
   */
  [Symbol.asyncIterator](): AsyncIterableIterator<T> {
    return takeEach((wait) => this.take(wait));
  }

  /** @internal */
  '~checkInvariants'(): void {
    assert(this.#takers.size === 0 || !this.#ready(), 'nobody waits while an item is ready');
    this.#buffer.checkInvariants();
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'BlockingQueue';
  }

  /** @internal */
  '~state'(): object {
    const { leased, maxSize, closed } = this.#buffer;
    return { size: this.size, leased, maxSize, closed };
  }

  #ready(): boolean {
    return this.#buffer.hasBare() || this.#buffer.next() !== NONE;
  }

  #available(): boolean {
    return this.#takers.size === 0 && this.#buffer.locks === 0 && this.#ready();
  }

  #takeOne(): T {
    const buffer = this.#buffer;
    if (buffer.hasBare()) return buffer.takeBare();
    const item = buffer.take(buffer.next() as Item<T>);
    buffer.admit();
    return unwrap(item);
  }

  #lease(): Lease<T> {
    const buffer = this.#buffer;
    const item = buffer.lease(buffer.next() as Item<T>);
    let open = true;
    const endWith = (finish: () => void) => (): void => {
      if (!open) return;
      open = false;
      finish();
      this.#serve();
    };
    const rollback = endWith(() => buffer.putBack(item));
    const ack = endWith(() => buffer.endLease());
    return { item: unwrap(item), ack, rollback, [Symbol.dispose]: rollback };
  }

  #next<Result>(wait: Wait | undefined, take: () => Result): Promise<Result> {
    try {
      checkWait(wait);
      if (this.#available()) return Promise.resolve(take());
    } catch (error) {
      return Promise.reject(error);
    }
    const waiter = new Waiter<Result>();
    const leave = (): unknown => this.#takers.remove(link);
    const link = this.#takers.add({
      serve() {
        leave();
        waiter.resolve(take());
      },
      end() {
        leave();
        waiter.reject(exhausted());
      },
    });
    waiter.limit(wait, leave);
    this.#serve();
    return waiter.promise;
  }

  #serve(): void {
    const buffer = this.#buffer;
    // Taking an item admits a blocked push, which calls this method again.
    if (this.#takers.size === 0 || this.#serving || buffer.locks > 0) return;
    this.#serving = true;
    try {
      while (this.#takers.first && this.#ready()) this.#takers.first.value.serve();
      if (!buffer.closed) return;
      // A leased item may still be rolled back, so the queue is not empty while it has one.
      const isEmpty = buffer.size + buffer.blocked.size === 0;
      while (this.#takers.first && (isEmpty || this.#takers.first.value.hasItems?.()))
        this.#takers.first.value.end();
    } finally {
      this.#serving = false;
    }
  }
}
