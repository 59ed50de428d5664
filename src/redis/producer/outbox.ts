import { Waiter } from '../../common/waiter.js';
import { Chain, type Link } from '../../containers/chain.js';
import { closedError, fullError } from '../../core/refusals.js';
import { poll } from '../connection/poll.js';
import { RedisUnreachableError } from '../errors.js';
import type { NewJob } from '../format/job.js';
import { MAX_BATCH_JOBS, type Store } from '../storage/store.js';

/** A batch ends once it holds about this many bytes of JSON. */
const MAX_BATCH_BYTES = 2 ** 20;

/** A message that has yet to be written to Redis. It resolves when Redis has accepted it. */
export class PendingWrite extends Waiter<void> {
  readonly job: NewJob;
  /** Called each time the queue turns out to have no room for it. */
  onBlocked: (() => void) | undefined;
  /** Its node in the outbox's list. `undefined` while it is being written. */
  link: Link<PendingWrite> | undefined;
  /**
   * Set if it was cancelled while being written. It then rejects only if Redis had no room for it.
   */
  cancelled: { reason: unknown } | undefined;

  constructor(message: unknown, job: NewJob) {
    super();
    this.item = message;
    this.job = job;
  }
}

/**
 * Writes one queue object's pushes in order. One request is in flight at a time, and the pushes
 * that arrive meanwhile form the next batch.
 */
export class Outbox {
  readonly #store: Store;
  readonly #pending = new Chain<PendingWrite>();
  /** Whether Redis had no room for the first pending write. */
  #full = false;
  #closed = false;
  #writing: Promise<void> | undefined;

  constructor(store: Store) {
    this.#store = store;
  }

  /** How many pushes wait for room. */
  get blocked(): number {
    return this.#full ? this.#pending.size : 0;
  }

  /** Whether every push has resolved or rejected. */
  get idle(): boolean {
    return !this.#writing;
  }

  send(write: PendingWrite): void {
    const mustWait = this.blocked > 0;
    this.#full = mustWait;
    write.link = this.#pending.add(write);
    if (mustWait) this.#block(write);
    this.#writing ??= this.#writeAll();
  }

  /** Rejects the write, unless it is in flight, in which case Redis may still accept it. */
  cancel(write: PendingWrite, reason: unknown): void {
    if (!write.link) {
      write.cancelled ??= { reason };
      return;
    }
    this.#pending.remove(write.link);
    write.link = undefined;
    write.reject(reason);
  }

  /** Makes the write reject with `QueueFullError` instead of waiting for room. */
  rejectIfFull(write: PendingWrite): void {
    write.onBlocked = () => this.cancel(write, fullError(write.item));
  }

  /** Rejects the blocked writes, and every later write that finds no room. */
  close(): void {
    this.#closed = true;
    if (this.#full) this.#blockAll();
  }

  async flushed(): Promise<void> {
    await this.#writing;
  }

  async #writeAll(): Promise<void> {
    const { connection } = this.#store;
    // Wait a microtask, so that pushes made in the same synchronous run share a batch.
    await undefined;
    while (this.#pending.size > 0) {
      let batch: PendingWrite[] = [];
      try {
        // Wait for the connection before taking a batch, so that the writes can still be cancelled.
        if (!connection.ready) await connection.call(() => {});
        const room = this.#full ? await this.#waitForRoom() : this.#store.maxSize;
        batch = this.#takeBatch(Math.min(room, MAX_BATCH_JOBS));
        if (batch.length > 0) await this.#writeBatch(batch);
      } catch (error) {
        // Reject the waiting writes too, so that no push overtakes an earlier one that failed.
        for (const write of batch) write.reject(writeError(write, error, true));
        for (const write of [...this.#pending]) this.cancel(write, writeError(write, error, false));
      }
    }
    this.#writing = undefined;
  }

  #waitForRoom(): Promise<number> {
    return poll(() => (this.blocked > 0 ? this.#store.room() : this.#store.maxSize));
  }

  #takeBatch(limit: number): PendingWrite[] {
    const batch: PendingWrite[] = [];
    for (let size = 0; this.#pending.first && batch.length < limit && size < MAX_BATCH_BYTES; ) {
      const write = this.#pending.remove(this.#pending.first);
      write.link = undefined;
      size += write.job.size;
      batch.push(write);
    }
    return batch;
  }

  async #writeBatch(batch: PendingWrite[]): Promise<void> {
    const jobs = batch.map(({ job }) => job);
    const accepted = await this.#store.add(jobs, this.#full);
    for (const write of batch.slice(0, accepted)) write.resolve();
    if (accepted === batch.length) return;

    const { first } = this.#pending;
    const refused = batch.slice(accepted);
    for (const write of refused) {
      if (write.cancelled) write.reject(write.cancelled.reason);
      else write.link = this.#pending.add(write, first);
    }
    // If the queue was already full, the other pending writes have been marked as blocked.
    if (this.#full) for (const write of refused) this.#block(write);
    else this.#blockAll();
  }

  #blockAll(): void {
    this.#full = true;
    for (const write of [...this.#pending]) this.#block(write);
  }

  #block(write: PendingWrite): void {
    if (this.#closed) this.cancel(write, closedError(write.item));
    else if (write.link) write.onBlocked?.();
  }
}

/** Adds to a `RedisUnreachableError` whether the message may have reached Redis. */
function writeError({ item }: PendingWrite, error: unknown, sent: boolean): unknown {
  if (!(error instanceof RedisUnreachableError)) return error;
  const detail = sent ? 'The message was sent, and may have arrived.' : 'The message was not sent.';
  return new RedisUnreachableError(`${error.message} ${detail}`, item, { cause: error.cause });
}
