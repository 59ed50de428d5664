import { setImmediate as nextTurn } from 'node:timers/promises';
import { each, type Source } from '../common/each.js';
import { checkWait, type Wait, Waiter } from '../common/waiter.js';
import type { Outbox, Parcel } from './outbox.js';
import { BATCH, type Store } from './store.js';

/** A batch is not read beyond about this much JSON. */
const READ_AHEAD = 2 ** 22;

/** One `pushAll`. It is `push` in a loop, except that it reads a batch at a time where one fits. */
export class PushAll {
  readonly #outbox: Outbox;
  readonly #store: Store;
  readonly #pack: (message: unknown) => Parcel;
  readonly #all = new Waiter<void>();
  readonly #stop = new AbortController();
  /** The batch being read, and the one before it, which may still be on its way. */
  #batch: Parcel[] = [];
  #previous: Parcel[] = [];
  #size = 0;
  #room: number;

  constructor(outbox: Outbox, store: Store, pack: (message: unknown) => Parcel) {
    this.#outbox = outbox;
    this.#store = store;
    this.#pack = pack;
    this.#room = store.maxSize < Infinity ? 1 : BATCH;
  }

  async run(source: Source<unknown>, wait?: Wait): Promise<void> {
    checkWait(wait);
    // One limit covers the whole call: a blocked push, and a source that has gone quiet.
    if (wait) this.#all.limit(wait, (reason) => this.#withdraw(reason));
    this.#feed(source).then(() => this.#all.resolve(), this.#fail);
    return this.#all.promise;
  }

  async #feed(source: Source<unknown>): Promise<void> {
    try {
      await each(
        source,
        (message) => (this.#send(message) ? this.#nextBatch() : undefined),
        this.#stop.signal,
      );
    } finally {
      // What came before a bad message is still pushed.
      await (this.#batch.at(-1) ?? this.#previous.at(-1))?.promise;
    }
  }

  /** Returns whether the source has to wait. */
  #send(message: unknown): boolean {
    if (!this.#all.pending) return true;
    const parcel = this.#pack(message);
    this.#all.item = message;
    parcel.promise.catch(this.#fail);
    this.#outbox.send(parcel);
    this.#size += parcel.job.size;
    return this.#batch.push(parcel) >= this.#room || this.#size >= READ_AHEAD;
  }

  async #nextBatch(): Promise<void> {
    if (this.#store.maxSize < Infinity) {
      await this.#batch.at(-1)?.promise;
      this.#room = Math.min(await this.#store.room(), BATCH);
    } else {
      // The next batch is read and encoded while Redis is busy with this one.
      await this.#previous.at(-1)?.promise;
      await nextTurn();
    }
    // This throws why the call has ended, which closes the source.
    if (!this.#all.pending) await this.#all.promise;
    this.#previous = this.#batch;
    this.#batch = [];
    this.#size = 0;
  }

  readonly #fail = (error: unknown): void => {
    if (!this.#all.pending) return;
    this.#all.reject(error);
    this.#withdraw(error);
  };

  #withdraw(reason: unknown): void {
    this.#stop.abort(reason);
    for (const parcel of [...this.#previous, ...this.#batch]) this.#outbox.withdraw(parcel, reason);
  }
}
