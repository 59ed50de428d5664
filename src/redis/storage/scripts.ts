/**
 * Lua scripts for the operations that BullMQ lacks and that must be atomic. Text from users is
 * always passed as an argument, never as part of a script.
 */
import type { Connection, Session } from '../connection/connection.js';
import { FIELD, KEY, META } from '../connection/internals.js';
import { ABANDONED_FIELD, ERROR_FIELD, SCHEDULED, WAITING_SINCE_FIELD } from '../format/job.js';

/** The lock has this owner while a `RetryLaterError` holds the queue: see `limiter.ts`. */
export const HOLD_TOKEN = 'ttq-hold';

/**
 * Definitions that every script starts with. `KEYS[1]` is the prefix of the queue's keys: see
 * `keysOf`.
 */
const PRELUDE = `
local call = redis.call
local function key(name) return KEYS[1] .. name end
local meta = key'${KEY.meta}'
local lock = meta .. ':ttq-lock'
local function isAccessed() return (call('GET', lock) or '${HOLD_TOKEN}') ~= '${HOLD_TOKEN}' end
local pausedList, waitList = key'${KEY.paused}', key'${KEY.wait}'
local prioritizedSet, delayedSet = key'${KEY.prioritized}', key'${KEY.delayed}'
`;

/**
 * A schedule's next run is a delayed job, which does not count as waiting until it is due.
 *
 * `notYetDue(limit)` looks at the `limit` soonest schedulers, or at all for -1. It returns the ids of
 * our runs that are still delayed, how many schedulers it looked at, and how many there are.
 *
 * If each that `size(limit)` looks at is ours and has its run, it assumes so of the others.
 * Otherwise it looks at them all.
 */
const SIZE = `
local function notYetDue(limit)
  local ids, time, schedules = {}, call('TIME'), key'${KEY.repeat}'
  local afterNow = '(' .. time[1] .. string.format('%03d', time[2] / 1000)
  local next = call('ZRANGEBYSCORE', schedules, afterNow, '+inf', 'WITHSCORES', 'LIMIT', 0, limit)
  for i = 1, #next, 2 do
    local id = '${KEY.repeat}:' .. next[i] .. ':' .. next[i + 1]
    if string.find(next[i], '${SCHEDULED}', 1, true) == 1 and call('ZSCORE', delayedSet, id) then ids[#ids + 1] = id end
  end
  return ids, #next / 2, call('ZCOUNT', schedules, afterNow, '+inf')
end
local function size(limit)
  local count = call('LLEN', pausedList) + call('LLEN', waitList) + call('ZCARD', prioritizedSet)
  local delayed = call('ZCARD', delayedSet)
  if delayed == 0 then return count end
  local ids, seen, all = notYetDue(limit)
  if seen < all and (#ids < seen or all > delayed) then return size(-1) end
  return count + delayed - #ids - (all - seen)
end
`;

/** How many schedules a count looks at, so that its cost does not grow with their number. */
const CHECKED_SCHEDULES = 10;

/** Puts the shared Lua definitions in front of `body`. */
export const script = (body: string): string => PRELUDE + body;

/** Returns the waiting, running and failed counts, and whether the queue is paused, and locked. */
export const COUNT = script(`${SIZE}
return { size(${CHECKED_SCHEDULES}), call('LLEN', key'${KEY.active}'), call('ZCARD', key'${KEY.failed}'),
  call('HEXISTS', meta, '${META.paused}'), isAccessed() and 1 or 0 }`);

/** Returns whether no job waits or runs. Before it says so, it looks at every schedule. */
export const IS_IDLE = script(`${SIZE}
return call('LLEN', key'${KEY.active}') == 0 and size(${CHECKED_SCHEDULES}) == 0 and size(-1) == 0`);

/** Does nothing, but is refused while the queue's slot is being moved. */
export const AWAIT_SLOT = 'return 1';

/** Returns the ids of the scheduled runs that are not yet due. */
export const NOT_YET_DUE = script(`${SIZE}
return (notYetDue(-1))`);

/**
 * Enforces `maxSize`. It runs in one transaction after BullMQ's adds, and removes the jobs that do
 * not fit, newest first. So no client sees the queue above its limit. Returns how many stay.
 *
 * Arguments: `maxSize`, whether the pushes were blocked, and the ids.
 */
export const REMOVE_EXCESS = script(`${SIZE}
local excess = size(${CHECKED_SCHEDULES}) - tonumber(ARGV[1])
if ARGV[2] == '1' and isAccessed() then excess = #ARGV end
local last = #ARGV
while excess > 0 and last > 2 do
  local id = ARGV[last]
  if call('EXISTS', key(id)) == 1 then
    if call('ZREM', prioritizedSet, id) + call('ZREM', delayedSet, id) == 0 and call('LREM', waitList, 1, id) == 0 then break end
    call('DEL', key(id))
    call('XADD', key'${KEY.events}', '*', 'event', 'removed', 'jobId', id, 'prev', 'wait')
    excess = excess - 1
  end
  last = last - 1
end
return last - 2`);

/** Moves jobs to the front of their waiting list. Arguments: their ids in order, as JSON. */
export const MOVE_TO_FRONT = script(`
for _, list in ipairs({ pausedList, waitList }) do
  local before, unplaced = call('LRANGE', list, 0, -1), {}
  for _, id in ipairs(before) do unplaced[id] = true end
  call('DEL', list)
  local function place(id)
    if unplaced[id] then call('LPUSH', list, id) end
    unplaced[id] = nil
  end
  for _, id in ipairs(cjson.decode(ARGV[1])) do place(id) end
  for i = #before, 1, -1 do place(before[i]) end
end`);

/** Marks a job whose result nobody waits for, so that its consumer aborts it. Arguments: its id. */
export const ABANDON = script(`
if call('EXISTS', key(ARGV[1])) == 1 then call('HSET', key(ARGV[1]), '${ABANDONED_FIELD}', 1) end`);

/**
 * Records when an attempt ended without a result, and returns whether the job was abandoned.
 *
 * Arguments: its id, the time, and the error if one is to be kept.
 */
export const END_ATTEMPT = script(`
local job = key(ARGV[1])
if call('EXISTS', job) == 0 then return 0 end
call('HSET', job, '${WAITING_SINCE_FIELD}', ARGV[2])
if ARGV[3] then call('HSET', job, '${ERROR_FIELD}', ARGV[3]) end
return call('HEXISTS', job, '${ABANDONED_FIELD}')`);

/** Gives a failed job a fresh stall count and waiting time. Arguments: its id, the time. */
export const RESET_FAILED = script(`
if not call('ZSCORE', key'${KEY.failed}', ARGV[1]) then return end
call('HDEL', key(ARGV[1]), '${FIELD.stalls}')
call('HSET', key(ARGV[1]), '${WAITING_SINCE_FIELD}', ARGV[2])`);

/** Runs a script, and repeats it if the connection is lost. */
export function runScript<Result = number>(
  connection: Connection,
  lua: string,
  ...args: (string | number)[]
): Promise<Result> {
  return connection.call((session) => evaluate<Result>(session, lua, ...args));
}

/** Runs a script once, as one step of a larger `Connection.call`. */
export function evaluate<Result = number>(
  { client, queue }: Session,
  lua: string,
  ...args: (string | number)[]
): Promise<Result> {
  return client.eval(lua, ...keysOf(queue), ...args) as Promise<Result>;
}

/**
 * The keys that every script declares, after their number. They route it to the right node of a
 * cluster. While a slot is being moved its keys are on two nodes, and a script would see only some.
 * Redis then refuses a command with several keys of which one is missing, as the prefix always is.
 */
export function keysOf(queue: Session['queue']): [count: 2, prefix: string, meta: string] {
  return [2, queue.toKey(''), queue.toKey(KEY.meta)];
}
