/** Repeating messages, stored as BullMQ job schedulers. */
import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { isDeepStrictEqual } from 'node:util';
import type { JobSchedulerJson, JobsOptions, Queue, RepeatOptions } from 'bullmq';
import { check, checkOneOf, checkOptions } from '../../common/check.js';
import type { Connection, Session } from '../connection/connection.js';
import { KEY } from '../connection/internals.js';
import { poll } from '../connection/poll.js';
import { decode, WRAPPED_NULL } from '../format/codec.js';
import { makeJob, PUSHED, SCHEDULED } from '../format/job.js';
import type { Settings } from '../settings.js';
import type { Repeat, Schedule } from '../types.js';
import { toRepeatOptions } from './repeat.js';
import { type NextRun, releaseReservation, reserveNextRun } from './reservation.js';

/** A consumer creates the next run just after it takes one. After this long, it may be dead. */
const NEXT_RUN_WAIT_MS = 500;

/** A slot this near could fall due between our reading of the clock and BullMQ's. */
const IMMINENT_MS = 100;

type UnscheduleOptions = { cancelDue?: boolean | undefined };

/** What a schedule is to become. */
interface Definition {
  id: string;
  repeat: RepeatOptions;
  template: { name: string; data: unknown; opts: JobsOptions };
}

/** Creates, replaces, removes and lists the schedules of one queue. */
export class Schedules {
  readonly #connection: Connection;
  readonly #settings: Settings;
  /** The last unfinished change of each schedule. */
  readonly #changes = new Map<string, Promise<unknown>>();

  constructor(connection: Connection, settings: Settings) {
    this.#connection = connection;
    this.#settings = settings;
  }

  async set(name: string, message: unknown, when: Repeat): Promise<void> {
    const id = schedulerIdOf(name);
    const job = makeJob(this.#settings, message, PUSHED);
    const template = { name: job.name, data: job.data ?? WRAPPED_NULL, opts: job.opts };
    await this.#inOrder(id, async () => {
      const repeat = toRepeatOptions(when, (await this.#connection.opened).bullmq);
      const token = randomUUID();
      const deadline = performance.now() + NEXT_RUN_WAIT_MS;
      // After a lost connection the whole step is repeated, since the write may have been applied.
      const step = (session: Session): Promise<boolean> =>
        this.#tryReplace(session, { id, repeat, template }, token, performance.now() < deadline);
      await poll(() => this.#connection.call(step));
    });
  }

  async remove(name: string, options: UnscheduleOptions = {}): Promise<boolean> {
    const id = schedulerIdOf(name);
    checkOptions(options, ['cancelDue']);
    const { cancelDue = false } = options;
    checkOneOf('cancelDue', cancelDue, [true, false]);
    return this.#inOrder(id, async () => {
      if (!cancelDue) return this.#connection.call(({ queue }) => queue.removeJobScheduler(id));
      const token = randomUUID();
      const step = (session: Session) => this.#tryRemoveWithRun(session, id, token);
      return (await poll(() => this.#connection.call(step)))?.existed === true;
    });
  }

  async list(): Promise<Schedule<unknown>[]> {
    const all = await this.#connection.call(({ queue }) => queue.getJobSchedulers(0, -1, true));
    return all
      .filter((scheduler) => scheduler?.key.startsWith(SCHEDULED))
      .map(({ key, template, every, pattern, tz, next }) => ({
        name: scheduleNameOf(key),
        // BullMQ leaves out data that is an empty object.
        message: decode(template?.data === undefined ? {} : template.data),
        ...(pattern ? { cron: pattern, ...(tz && { timeZone: tz }) } : { every: Number(every) }),
        next: new Date(next ?? Number.NaN),
      }));
  }

  /** A change takes several requests, so it waits for earlier changes of the same schedule. */
  #inOrder<T>(id: string, change: () => Promise<T>): Promise<T> {
    const result = (this.#changes.get(id) ?? Promise.resolve()).then(change, change);
    this.#changes.set(id, result);
    return result.finally(() => {
      if (this.#changes.get(id) === result) this.#changes.delete(id);
    });
  }

  /**
   * BullMQ removes a schedule's next run only if that is a delayed job, which a reservation makes
   * it. Returns `undefined` if the caller must try again.
   */
  async #tryRemoveWithRun(
    session: Session,
    id: string,
    token: string,
  ): Promise<{ existed: boolean } | undefined> {
    const next = await reserveNextRun(session, id, token, this.#settings.lease);
    if (next.state === 'busy') return undefined;
    try {
      return { existed: await session.queue.removeJobScheduler(id) };
    } finally {
      await releaseReservation(session, id, token);
    }
  }

  /** Returns `false` if the caller must try again. */
  async #tryReplace(
    session: Session,
    wanted: Definition,
    token: string,
    waitIfTaken: boolean,
  ): Promise<boolean> {
    const { id, repeat, template } = wanted;
    const old = await liveScheduler(session.queue, id);
    if (old && isUnchanged(old, wanted)) return true;
    const next = await reserveNextRun(session, id, token, this.#settings.lease);
    if (next.state === 'busy') return false;
    try {
      // The run after a taken one is about to be created, and only then can it be reserved.
      if (next.state === 'taken' && waitIfTaken) return false;
      // With `every`, BullMQ itself gives the new run the slot of the one that it removes.
      const start = repeat.pattern ? await cronStart(session, repeat, old, next) : {};
      await session.queue.upsertJobScheduler(id, { ...repeat, ...start }, template);
      return true;
    } finally {
      await releaseReservation(session, id, token);
    }
  }
}

/** The options that make a replaced cron schedule neither skip a slot nor repeat one. */
async function cronStart(
  { bullmq }: Session,
  repeat: RepeatOptions,
  old: JobSchedulerJson | undefined,
  next: NextRun,
): Promise<RepeatOptions> {
  if (!('slot' in next)) return {};
  if (next.state === 'reserved') {
    const dueIn = next.slot - Date.now();
    // A timer can fire a millisecond early.
    if (dueIn > 0 && dueIn <= IMMINENT_MS) await sleep(dueIn + 2);
    if (next.slot <= Date.now()) return { immediately: true };
  }
  // Release 0.2 stored no zone unless one was given, so gaining a zone is no change of timing.
  if (!old || old.pattern !== repeat.pattern || (old.tz ?? repeat.tz) !== repeat.tz) return {};
  // A consumer whose clock is ahead may already have run a slot that is still in the future here.
  const usedUntil = next.state === 'taken' ? next.slot : next.slot - 1;
  const firstSlot = bullmq.defaultRepeatStrategy(Date.now(), repeat) ?? Infinity;
  return firstSlot <= usedUntil ? { startDate: usedUntil } : {};
}

/** The scheduler with this id, if its next run exists and has not finished. */
async function liveScheduler(queue: Queue, id: string): Promise<JobSchedulerJson | undefined> {
  const old = await queue.getJobScheduler(id);
  const state = old && (await queue.getJobState(`${KEY.repeat}:${id}:${old.next}`));
  return ['unknown', 'completed', 'failed'].includes(state as string) ? undefined : old;
}

function hasSameTiming(old: JobSchedulerJson, { pattern, tz, every }: RepeatOptions): boolean {
  return old.pattern === pattern && old.tz === tz && old.every === every;
}

function isUnchanged(old: JobSchedulerJson, { repeat, template }: Definition): boolean {
  const { data = {}, opts } = old.template ?? {};
  const asJson = (value: object): unknown => JSON.parse(JSON.stringify(value));
  return (
    hasSameTiming(old, repeat) &&
    isDeepStrictEqual(asJson({ name: old.name, data, opts }), asJson(template))
  );
}

/** Colons are escaped, since BullMQ can mistake an id with several for its legacy format. */
function schedulerIdOf(name: string): string {
  check(typeof name === 'string' && name, 'name', name, 'a string that is not empty');
  return SCHEDULED + name.replace(/[%:]/g, encodeURIComponent);
}

function scheduleNameOf(id: string): string {
  return id.slice(SCHEDULED.length).replace(/%25|%3A/g, decodeURIComponent);
}
