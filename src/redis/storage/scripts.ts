/**
 * Lua scripts for the operations that BullMQ lacks and that must be atomic. Text from users is
 * always passed as an argument, never as part of a script.
 */
import type { Connection, Session } from '../connection/connection.js';
import { KEY, META } from '../connection/internals.js';
import { ABANDONED_FIELD, ERROR_FIELD, SCHEDULED } from '../format/job.js';

/** Used as both a rate limit's `max` and its count, this stops every worker. */
const EXHAUSTED = Number.MAX_SAFE_INTEGER;

/**
 * Definitions that every script starts with. `KEYS[1]` is the prefix of the queue's keys, which
 * also routes the script to the right node of a cluster.
 */
const PRELUDE = `
local call = redis.call
local function key(name) return KEYS[1] .. name end
local meta, limiter = key'${KEY.meta}', key'${KEY.limiter}'
local lock, window = meta .. ':ttq-lock', meta .. ':ttq-window'
local pausedList, waitList = key'${KEY.paused}', key'${KEY.wait}'
local prioritizedSet, delayedSet = key'${KEY.prioritized}', key'${KEY.delayed}'
local function notYetDue()
  local ids, time = {}, call('TIME')
  local now = time[1] .. string.format('%03d', time[2] / 1000)
  local next = call('ZRANGEBYSCORE', key'${KEY.repeat}', '(' .. now, '+inf', 'WITHSCORES')
  for i = 1, #next, 2 do
    local id = '${KEY.repeat}:' .. next[i] .. ':' .. next[i + 1]
    if string.find(next[i], '${SCHEDULED}', 1, true) == 1 and call('ZSCORE', delayedSet, id) then ids[#ids + 1] = id end
  end
  return ids
end
local function size()
  local count = call('LLEN', pausedList) + call('LLEN', waitList) + call('ZCARD', prioritizedSet)
  local delayed = call('ZCARD', delayedSet)
  return count + delayed - (delayed > 0 and #notYetDue() or 0)
end
`;

/**
 * `unlock` undoes what `ACQUIRE_LOCK` wrote. `metaIsDispensable` says whether the `meta` hash
 * holds only fields that the lock wrote or that BullMQ restores by itself.
 */
const UNLOCK = `
local function unlock()
  if call('GET', limiter) == '${EXHAUSTED}' then call('DEL', limiter) end
  if call('EXISTS', window) == 1 then call('RENAME', window, limiter) end
  if call('HGET', meta, '${META.max}') == '${EXHAUSTED}' then
    call('HDEL', meta, '${META.max}', '${META.duration}')
    call('PERSIST', meta)
  end
end
local function metaIsDispensable()
  local fields = call('HGETALL', meta)
  for i = 1, #fields, 2 do
    local name, value = fields[i], fields[i + 1]
    local isLimit = name == '${META.duration}' or (name == '${META.max}' and value == '${EXHAUSTED}')
    local isDefault = name == '${META.maxEvents}' and value == '${META.defaultMaxEvents}'
    if not (isLimit or isDefault or name == '${META.version}') then return false end
  end
  return true
end
`;

/** Puts the shared Lua definitions in front of `body`. */
export const script = (body: string): string => PRELUDE + body;

/** Returns the waiting, running and failed counts, and whether the queue is paused, and locked. */
export const COUNT = script(`
return { size(), call('LLEN', key'${KEY.active}'), call('ZCARD', key'${KEY.failed}'),
  call('HEXISTS', meta, '${META.paused}'), call('EXISTS', lock) }`);

/** Returns the ids of the scheduled runs that are not yet due. */
export const NOT_YET_DUE = script('return notYetDue()');

/**
 * Enforces `maxSize`. It runs in one transaction after BullMQ's adds, and removes the jobs that do
 * not fit, newest first. So no client sees the queue above its limit. Returns how many stay.
 *
 * Arguments: `maxSize`, whether the pushes were blocked, and the ids.
 */
export const REMOVE_EXCESS = script(`
local excess = size() - tonumber(ARGV[1])
if ARGV[2] == '1' and call('EXISTS', lock) == 1 then excess = #ARGV end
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

/**
 * Acquires or renews the lock of `accessQueue`. It stops consumers by exhausting BullMQ's rate
 * limit, which expires, whereas a pause does not. The counter of a real rate limit is saved under
 * another key, with its time to live.
 *
 * A worker checks the rate limit only if there is a `max`, so one is set if there is none. Before
 * Redis 7.4 a hash field cannot expire. So if the hash holds nothing else that matters, the whole
 * hash expires with the lease. Otherwise `CLEAN_UP_LOCK` removes the field.
 *
 * Arguments: the caller's token, the lease, and whether a free lock may be acquired. Returns
 * whether the caller holds the lock.
 */
export const ACQUIRE_LOCK = script(`${UNLOCK}
local holder = call('GET', lock)
if holder ~= ARGV[1] and (holder or ARGV[3] ~= '1') then return 0 end
call('SET', lock, ARGV[1], 'PX', ARGV[2])
local count = call('GET', limiter)
if count and count ~= '${EXHAUSTED}' then call('RENAME', limiter, window) end
call('SET', limiter, '${EXHAUSTED}', 'PX', ARGV[2])
if call('HSETNX', meta, '${META.max}', '${EXHAUSTED}') == 1 then call('HSET', meta, '${META.duration}', 1000) end
if metaIsDispensable() then call('PEXPIRE', meta, ARGV[2]) else call('PERSIST', meta) end
return 1`);

/** Releases the lock of `accessQueue`, if the caller holds it. Arguments: the caller's token. */
export const RELEASE_LOCK = script(`${UNLOCK}
if call('GET', lock) ~= ARGV[1] then return end
call('DEL', lock)
call('PERSIST', meta)
unlock()`);

/** Removes what remains of a dead caller's lock, and keeps a pause from expiring with a lease. */
export const CLEAN_UP_LOCK = script(`${UNLOCK}
if call('EXISTS', lock) == 0 then unlock()
elseif not metaIsDispensable() then call('PERSIST', meta) end`);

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
 * Stores a job's error, and returns whether the job was abandoned. Arguments: its id, the error.
 */
export const STORE_FAILURE = script(`
if call('EXISTS', key(ARGV[1])) == 1 then call('HSET', key(ARGV[1]), '${ERROR_FIELD}', ARGV[2]) end
return call('HEXISTS', key(ARGV[1]), '${ABANDONED_FIELD}')`);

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
  return client.eval(lua, 1, queue.toKey(''), ...args) as Promise<Result>;
}
