/**
 * Reserves a schedule's next run while the schedule is replaced.
 *
 * BullMQ's `upsertJobScheduler` removes the next run, even if it is due, and cannot be made
 * conditional. So the caller must find out first whether a run is due, and that answer must stay
 * true until the write: no consumer may take the run, and no other process may replace it.
 */
import type { Session } from '../connection/connection.js';
import { DELAYED_SCORE_PER_MS, FIELD, KEY } from '../connection/internals.js';
import { evaluate, script } from './scripts.js';

/** The state of a schedule's next run. `slot` is the time at which it is, or was, due. */
export type NextRun =
  /** Another caller holds the reservation. */
  | { state: 'busy' }
  /** There is no schedule, or it has no job left. */
  | { state: 'none' }
  /** No consumer has taken it, and none can until the reservation ends. */
  | { state: 'reserved'; slot: number }
  /** A consumer has taken it, and has not yet created the run after it. */
  | { state: 'taken'; slot: number };

const RESERVATION_KEY = `local reservation = meta .. ':ttq-schedule:' .. ARGV[1]`;

/**
 * The run is delayed until the lease ends. So if the caller dies, the run is late but not lost.
 * BullMQ also finds a delayed job, whereas it overlooks a waiting job of a paused queue.
 *
 * Arguments: the scheduler's id, the caller's token, the lease, and the delayed score of its end.
 */
const RESERVE = script(`${RESERVATION_KEY}
local holder = call('GET', reservation)
if holder and holder ~= ARGV[2] then return { 'busy' } end
call('SET', reservation, ARGV[2], 'PX', ARGV[3])
local slot = call('ZSCORE', key'${KEY.repeat}', ARGV[1])
if not slot then return { 'none' } end
local id = '${KEY.repeat}:' .. ARGV[1] .. ':' .. slot
if call('EXISTS', key(id)) == 0 or call('HEXISTS', key(id), '${FIELD.finishedOn}') == 1 then return { 'none' } end
local score = call('ZSCORE', delayedSet, id)
if not score and call('ZREM', prioritizedSet, id) + call('LREM', pausedList, 1, id) + call('LREM', waitList, 1, id) == 0 then
  return { 'taken', slot }
end
if not score or tonumber(score) < tonumber(ARGV[4]) then call('ZADD', delayedSet, ARGV[4], id) end
return { 'reserved', slot }`);

/** Arguments: the scheduler's id, and the caller's token. */
const RELEASE = script(`${RESERVATION_KEY}
if call('GET', reservation) == ARGV[2] then call('DEL', reservation) end`);

/** Takes or renews the reservation for `lease` milliseconds, unless another token holds it. */
export async function reserveNextRun(
  session: Session,
  id: string,
  token: string,
  lease: number,
): Promise<NextRun> {
  const score = (Date.now() + lease) * DELAYED_SCORE_PER_MS;
  type Reply = [NextRun['state'], string?];
  const [state, slot] = await evaluate<Reply>(session, RESERVE, id, token, lease, score);
  return state === 'busy' || state === 'none' ? { state } : { state, slot: Number(slot) };
}

/** Lets other callers replace the schedule. If this fails, the lease expires. */
export async function releaseReservation(
  session: Session,
  id: string,
  token: string,
): Promise<void> {
  await evaluate(session, RELEASE, id, token).catch(() => {});
}
