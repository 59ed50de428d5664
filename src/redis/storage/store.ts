import type { ChainableCommander } from 'ioredis';
import type { Connection, Session } from '../connection/connection.js';
import { FIELD, KEY } from '../connection/internals.js';
import {
  type ABANDONED_FIELD,
  ERROR_FIELD,
  type NewJob,
  WAITING_SINCE_FIELD,
} from '../format/job.js';
import { COUNT, IS_IDLE, keysOf, NOT_YET_DUE, REMOVE_EXCESS, runScript } from './scripts.js';

/** The maximum number of jobs in one request. It keeps a request well within `unreachableAfter`. */
export const MAX_BATCH_JOBS = 1000;

/** A job's hash in Redis. */
export interface StoredJob {
  id: string;
  name: string;
  data: unknown;
  attempts: number;
  finishedOn: number;
  /** The result as JSON, once the job has completed. */
  result: string | null;
  failedReason: string | null;
  error: string | null;
}

export interface Counts {
  waiting: number;
  running: number;
  failed: number;
  paused: boolean;
  locked: boolean;
}

/** Reads and writes one queue's jobs. */
export class Store {
  readonly connection: Connection;
  maxSize: number;

  constructor(connection: Connection, maxSize: number) {
    this.connection = connection;
    this.maxSize = maxSize;
  }

  /**
   * Adds the jobs in order for as long as they fit, and returns how many were added.
   *
   * @param blocked Whether they have waited for room, and so must also wait for `accessQueue`.
   */
  add(jobs: NewJob[], blocked: boolean): Promise<number> {
    return this.connection.call((session) => this.#add(session, jobs, blocked));
  }

  async counts(): Promise<Counts> {
    type Reply = [number, number, number, number, number];
    const [waiting, running, failed, paused, locked] = await runScript<Reply>(
      this.connection,
      COUNT,
    );
    return { waiting, running, failed, paused: paused === 1, locked: locked === 1 };
  }

  /** Whether no job waits or runs. */
  async isIdle(): Promise<boolean> {
    return (await runScript(this.connection, IS_IDLE)) === 1;
  }

  /** How many blocked pushes could be admitted now. */
  async room(): Promise<number> {
    const { waiting, locked } = await this.counts();
    return locked ? 0 : Math.max(this.maxSize - waiting, 0);
  }

  /** The ids of the first `limit` failed jobs, oldest first. */
  failedIds(limit = Infinity): Promise<string[]> {
    return this.#firstInSet(KEY.failed, limit);
  }

  /** The ids of the first `limit` waiting jobs, in the order in which they would be handled. */
  async waitingIds(limit = Infinity): Promise<string[]> {
    const notYetDue = new Set(await runScript<string[]>(this.connection, NOT_YET_DUE));
    const readLimit = limit + notYetDue.size;
    // The delayed jobs are read first, so one that falls due meanwhile is seen twice, never missed.
    const [delayed, ...ready] = await Promise.all([
      this.#firstInSet(KEY.delayed, readLimit),
      this.#firstInList(KEY.paused, readLimit),
      this.#firstInList(KEY.wait, readLimit),
      this.#firstInSet(KEY.prioritized, readLimit),
    ]);
    return [...new Set([...ready.flat(), ...delayed])]
      .filter((id) => !notYetDue.has(id))
      .slice(0, limit);
  }

  /**
   * A plain command finds its key while the slot is being moved. BullMQ's `getRanges` is a script
   * that does not declare the keys it reads, so it would then return nothing.
   */
  #firstInSet(name: string, limit: number): Promise<string[]> {
    return this.connection.call(({ client, queue }) =>
      client.zrange(queue.toKey(name), 0, `${limit < Infinity ? limit - 1 : -1}`),
    );
  }

  /** BullMQ takes jobs from the end of a list. */
  async #firstInList(name: string, limit: number): Promise<string[]> {
    const ids = await this.connection.call(({ client, queue }) =>
      client.lrange(queue.toKey(name), limit < Infinity ? -limit : 0, -1),
    );
    return ids.reverse();
  }

  /** Reads these jobs, and leaves out any that no longer exist. */
  async read(ids: string[]): Promise<StoredJob[]> {
    const jobs = await this.each(ids, async ({ client, queue }, id) => {
      const fields = [
        FIELD.name,
        FIELD.data,
        FIELD.attemptsMade,
        FIELD.finishedOn,
        FIELD.result,
        FIELD.failedReason,
      ];
      const [name, data, attempts, finishedOn, result = null, failedReason = null, error = null] =
        await client.hmget(queue.toKey(id), ...fields, ERROR_FIELD);
      if (typeof name !== 'string') return [];
      const counts = { attempts: Number(attempts), finishedOn: Number(finishedOn) };
      return { id, name, data: JSON.parse(data ?? '{}'), ...counts, result, failedReason, error };
    });
    return jobs.flat();
  }

  /** For each job, whether its hash has `field`, or `undefined` if the job no longer exists. */
  has(
    ids: string[],
    field: typeof FIELD.finishedOn | typeof ABANDONED_FIELD,
  ): Promise<(boolean | undefined)[]> {
    return this.each(ids, async ({ client, queue }, id) => {
      const [timestamp, value] = await client.hmget(queue.toKey(id), FIELD.timestamp, field);
      return timestamp === null ? undefined : value !== null;
    });
  }

  /** When the job last began to wait again, if that was recorded. */
  async waitingSince(id: string): Promise<number | undefined> {
    const time = await this.connection.call(({ client, queue }) =>
      client.hget(queue.toKey(id), WAITING_SINCE_FIELD),
    );
    return Number(time) || undefined;
  }

  /** Removes jobs, and returns for each whether it is gone. Running and scheduled jobs stay. */
  remove(ids: string[]): Promise<boolean[]> {
    return this.each(ids, async ({ bullmq, queue }, id) => {
      try {
        return (await queue.remove(id)) === 1;
      } catch (error) {
        if (Object(error).code === bullmq.ErrorCode.JobBelongsToJobScheduler) return false;
        throw error;
      }
    });
  }

  /** Makes a request for each id, a batch at a time. */
  async each<T>(
    ids: string[],
    request: (session: Session, id: string) => Promise<T>,
  ): Promise<T[]> {
    const results: T[] = [];
    for (const batch of batches(ids)) {
      const requestBatch = (session: Session) =>
        Promise.all(batch.map((id) => request(session, id)));
      results.push(...(await this.connection.call(requestBatch)));
    }
    return results;
  }

  /**
   * Uses `Job.addJob`, since `Queue.add` cannot join a transaction and would store each id twice.
   */
  async #add({ bullmq, queue }: Session, jobs: NewJob[], blocked: boolean): Promise<number> {
    const client = await queue.getBackend().client;
    const { maxSize } = this;
    const bounded = maxSize < Infinity;
    const group = bounded ? client.multi() : jobs.length > 1 ? client.pipeline() : undefined;
    await Promise.all(
      jobs.map(({ id, name, data, opts }) =>
        new bullmq.Job(queue, name, data, opts, id).addJob(group ?? client),
      ),
    );
    if (!group) return 1;

    // BullMQ's transaction or pipeline is the ioredis object, with a narrower type.
    const commands = group as unknown as ChainableCommander;
    if (bounded) {
      const ids = jobs.map(({ id }) => id);
      commands.eval(REMOVE_EXCESS, ...keysOf(queue), maxSize, Number(blocked), ...ids);
    }
    const replies = await commands.exec().catch((error) => {
      // Throw the error that aborted the transaction, since "Transaction discarded" gives no
      // reason.
      throw error.previousErrors?.[0] ?? error;
    });
    for (const [error] of replies ?? []) if (error) throw error;
    return bounded ? (replies?.at(-1)?.[1] as number) : jobs.length;
  }
}

export function* batches<T>(items: T[]): Generator<T[]> {
  for (let at = 0; at < items.length; at += MAX_BATCH_JOBS)
    yield items.slice(at, at + MAX_BATCH_JOBS);
}
