import type { QueueEvents } from 'bullmq';
import { DroppedError, QueueClosedError } from '../../common/errors.js';
import { guard } from '../../common/failures.js';
import { Waiter } from '../../common/waiter.js';
import { FIELD, KEY } from '../connection/internals.js';
import { every } from '../connection/poll.js';
import { RedisUnreachableError } from '../errors.js';
import { decode } from '../format/codec.js';
import { parseFailure } from '../format/job.js';
import type { Settings } from '../settings.js';
import { ABANDON, runScript } from '../storage/scripts.js';
import type { Store } from '../storage/store.js';

const SWEEP_INTERVAL_MS = 1000;
/**
 * Reading of events starts this many milliseconds in the past, because the first `submit` may be
 * written, and even handled, before the reading begins.
 */
const LOOK_BACK_MS = 1000;

/** The pending result of one `submit`. */
export class Reply extends Waiter<unknown> {
  /** Whether a running handler waits for it. */
  isFollowUp = false;
  onProgress: ((value: unknown) => unknown) | undefined;
  /** Whether a sweep has found its job finished. */
  seenFinished = false;
}

/**
 * Settles each `submit` whose message Redis has accepted.
 *
 * BullMQ's event stream delivers results quickly, but old events are trimmed, and some removals
 * emit none. So a finished job stays in Redis until its result has been read, and a periodic sweep
 * looks up every job that is still awaited.
 */
export class Replies {
  readonly #store: Store;
  readonly #settings: Settings;
  readonly #awaited = new Map<string, Reply>();
  /** The jobs being written. The value is whether an event arrived before the write's reply. */
  readonly #beingWritten = new Map<string, boolean>();
  /** The replies that have `onProgress`. Each is added before its job is written. */
  readonly #withProgress = new Map<string, Reply>();
  #events: Promise<QueueEvents | undefined> | undefined;
  #stopSweeping: (() => void) | undefined;

  constructor(store: Store, settings: Settings) {
    this.#store = store;
    this.#settings = settings;
  }

  /** Settles `reply` with the job's outcome. If `reply` is aborted first, cancels the job. */
  async track(id: string, accepted: Promise<void>, reply: Reply): Promise<void> {
    this.#events ??= this.#subscribe();
    this.#beingWritten.set(id, false);
    if (reply.onProgress) {
      const forget = (): unknown => this.#withProgress.delete(id);
      this.#withProgress.set(id, reply);
      reply.promise.then(forget, forget);
    }
    try {
      await accepted;
    } catch (error) {
      this.#beingWritten.delete(id);
      return reply.reject(error);
    }
    const hadEvent = this.#beingWritten.get(id);
    this.#beingWritten.delete(id);
    if (!reply.pending) return this.#cancelJob(id);
    this.#awaited.set(id, reply);
    this.#stopSweeping ??= every(SWEEP_INTERVAL_MS, () => this.#sweep());
    reply.onSettled = () => {
      if (this.#take(id)) this.#cancelJob(id);
    };
    if (hadEvent) this.#onJobEvent(id);
  }

  /**
   * Settles the replies whose results are ready, and rejects the others with `QueueClosedError`.
   */
  async stopWaiting(which: 'follow-ups' | 'all'): Promise<void> {
    const isSelected = ([, reply]: [string, Reply]): boolean => which === 'all' || reply.isFollowUp;
    if (![...this.#awaited].some(isSelected)) return;
    await this.#store.connection.waitWhileConnected(this.#sweep(true).catch(() => {}));
    const text = 'The queue closed before the result came. The message stays in Redis.';
    for (const [id, { item }] of [...this.#awaited].filter(isSelected)) {
      this.#take(id)?.reject(new QueueClosedError(text, item));
    }
  }

  async close(): Promise<void> {
    await this.stopWaiting('all');
    // Not awaited: at the latest, this finishes when the connections are closed.
    this.#events?.then((events) => events?.close()).catch(() => {});
  }

  async #subscribe(): Promise<QueueEvents | undefined> {
    const { name, prefix } = this.#settings;
    try {
      const { bullmq, client, lastEventId } = await this.#store.connection.call(async (session) => {
        const key = session.queue.toKey(KEY.events);
        const [newest] = await session.client.xrevrange(key, '+', '-', 'COUNT', 1);
        return {
          ...session,
          lastEventId: `${Math.max(Number.parseInt(newest?.[0] ?? '0', 10) - LOOK_BACK_MS, 0)}`,
        };
      });
      return new bullmq.QueueEvents(name, { connection: client, prefix, lastEventId })
        .on('completed', ({ jobId, returnvalue }) => {
          if (this.#awaited.has(jobId)) this.#complete(jobId, returnvalue);
          else this.#onJobEvent(jobId);
        })
        .on('progress', ({ jobId, data }) => this.#progress(jobId, data))
        .on('failed', ({ jobId }) => this.#onJobEvent(jobId))
        .on('removed', ({ jobId }) => this.#onJobEvent(jobId))
        .on('error', () => {});
    } catch {
      // The write reports the error, the sweep finds the results, and the next `submit` tries
      // again.
      this.#events = undefined;
    }
  }

  #progress(id: string, data: unknown): void {
    const reply = this.#withProgress.get(id);
    if (!reply?.pending) return;
    const notify = (): unknown => reply.onProgress?.(decode(data));
    guard(notify, reply.item, undefined, this.#settings.report);
  }

  /**
   * Whether a sweep may settle this finished job. Progress arrives only as events, and must come
   * before the result. So a reply with `onProgress` gives the events one more sweep interval.
   */
  #sweepMaySettle(id: string): boolean {
    const reply = this.#withProgress.get(id);
    if (!reply || reply.seenFinished) return true;
    reply.seenFinished = true;
    return false;
  }

  #onJobEvent(id: string): void {
    if (this.#beingWritten.has(id)) this.#beingWritten.set(id, true);
    else if (this.#awaited.has(id)) this.#lookUp([id]).catch(() => {});
  }

  async #sweep(isFinal = false): Promise<void> {
    try {
      const ids = [...this.#awaited.keys()];
      const finished = await this.#store.has(ids, FIELD.finishedOn);
      await this.#lookUp(
        ids.filter(
          (id, index) => finished[index] !== false && (isFinal || this.#sweepMaySettle(id)),
        ),
      );
    } catch (error) {
      if (!(error instanceof RedisUnreachableError)) throw error;
      const text = `${error.message} The message was accepted, and may still run.`;
      for (const [id, { item }] of this.#awaited) {
        this.#take(id)?.reject(new RedisUnreachableError(text, item, { cause: error.cause }));
      }
    }
  }

  async #lookUp(ids: string[]): Promise<void> {
    const gone = new Set(ids);
    for (const { id, finishedOn, result, failedReason, error } of await this.#store.read(ids)) {
      gone.delete(id);
      if (!finishedOn) continue;
      if (result !== null) this.#complete(id, JSON.parse(result));
      else this.#take(id)?.reject(parseFailure(failedReason ?? '', error));
    }
    for (const id of gone) {
      const reply = this.#take(id);
      reply?.reject(new DroppedError('The message was removed from Redis.', reply.item));
    }
  }

  #complete(id: string, result: unknown): void {
    const reply = this.#take(id);
    if (!reply) return;
    try {
      reply.resolve(decode(result));
    } catch (error) {
      reply.reject(error);
    }
    // If this fails, BullMQ removes the job once it is older than `RESULT_SECONDS`.
    this.#store.remove([id]).catch(() => {});
  }

  /** Removes the job if it is waiting, and marks it as abandoned if it is running. */
  #cancelJob(id: string): void {
    const { connection } = this.#store;
    // Send both requests now, so that a `close` right after this call waits for them.
    Promise.all([runScript(connection, ABANDON, id), this.#store.remove([id])]).catch((error) =>
      this.#settings.report(error, undefined),
    );
  }

  #take(id: string): Reply | undefined {
    const reply = this.#awaited.get(id);
    this.#awaited.delete(id);
    if (this.#awaited.size === 0) {
      this.#stopSweeping?.();
      this.#stopSweeping = undefined;
    }
    return reply;
  }
}
