/**
 * The few steps that BullMQ lacks and that must be atomic. Redis gets each user's text as an
 * argument, never as part of a script.
 */
import type { Connection, Session } from '../connection/connection.js';
import { KEY, META } from '../connection/internals.js';
import { ABANDONED_FIELD, ERROR_FIELD, SCHEDULED } from '../format/job.js';

/** As a rate limit's `max` and as its count, it holds every worker back. */
const USED_UP = Number.MAX_SAFE_INTEGER;

/** `KEYS[1]` is what the queue's keys start with. It also leads a cluster to the right node. */
const PRELUDE = `
local call = redis.call
local function key(name) return KEYS[1] .. name end
local meta, limiter = key'${KEY.meta}', key'${KEY.limiter}'
local lock, window = meta .. ':ttq-lock', meta .. ':ttq-window'
local lists, sets = { key'${KEY.paused}', key'${KEY.wait}' }, { key'${KEY.prioritized}', key'${KEY.delayed}' }
local function undue()
  local ids, time = {}, call('TIME')
  local now = time[1] .. string.format('%03d', time[2] / 1000)
  local next = call('ZRANGEBYSCORE', key'${KEY.repeat}', '(' .. now, '+inf', 'WITHSCORES')
  for i = 1, #next, 2 do
    local id = '${KEY.repeat}:' .. next[i] .. ':' .. next[i + 1]
    if string.find(next[i], '${SCHEDULED}', 1, true) == 1 and call('ZSCORE', sets[2], id) then ids[#ids + 1] = id end
  end
  return ids
end
local function size()
  local count = call('LLEN', lists[1]) + call('LLEN', lists[2]) + call('ZCARD', sets[1])
  local delayed = call('ZCARD', sets[2])
  return count + delayed - (delayed > 0 and #undue() or 0)
end
`;

/** What a lock leaves behind, and how that is undone. */
const UNLOCK = `
local function unlock()
  if call('GET', limiter) == '${USED_UP}' then call('DEL', limiter) end
  if call('EXISTS', window) == 1 then call('RENAME', window, limiter) end
  if call('HGET', meta, '${META.max}') == '${USED_UP}' then
    call('HDEL', meta, '${META.max}', '${META.duration}')
    call('PERSIST', meta)
  end
end
local function metaIsDispensable()
  local fields = call('HGETALL', meta)
  for i = 1, #fields, 2 do
    local name, value = fields[i], fields[i + 1]
    local isLimit = name == '${META.duration}' or (name == '${META.max}' and value == '${USED_UP}')
    local isDefault = name == '${META.maxEvents}' and value == '${META.defaultMaxEvents}'
    if not (isLimit or isDefault or name == '${META.version}') then return false end
  end
  return true
end
`;

/** Puts the shared Lua definitions in front of `body`. */
export const script = (body: string): string => PRELUDE + body;

/** Returns the numbers of waiting, running and failed messages, and whether paused, and locked. */
export const COUNT = script(`
return { size(), call('LLEN', key'${KEY.active}'), call('ZCARD', key'${KEY.failed}'),
  call('HEXISTS', meta, '${META.paused}'), call('EXISTS', lock) }`);

/** Returns the ids of the scheduled runs that are not yet due. */
export const UNDUE = script('return undue()');

/**
 * Follows BullMQ's own adds in one transaction, and takes back those that do not fit, newest first.
 * Nobody can see the queue between the two. Returns how many stay.
 *
 * Arguments: `maxSize`, whether the pushes were blocked, and the ids.
 */
export const TAKE_BACK = script(`
local excess = size() - tonumber(ARGV[1])
if ARGV[2] == '1' and call('EXISTS', lock) == 1 then excess = #ARGV end
local last = #ARGV
while excess > 0 and last > 2 do
  local id = ARGV[last]
  if call('EXISTS', key(id)) == 1 then
    if call('ZREM', sets[1], id) + call('ZREM', sets[2], id) == 0 and call('LREM', lists[2], 1, id) == 0 then break end
    call('DEL', key(id))
    call('XADD', key'${KEY.events}', '*', 'event', 'removed', 'jobId', id, 'prev', 'wait')
    excess = excess - 1
  end
  last = last - 1
end
return last - 2`);

/**
 * Takes or renews the lock of `accessQueue`. Consumers are held back by BullMQ's rate limit, used
 * up: unlike its pause, that expires. The window of a real limit is put aside, with its time to live.
 *
 * A worker obeys only if there is a `max`, so one is set where there is none. A field cannot expire
 * before Redis 7.4. So if the hash has nothing else of worth, all of it expires with the lease.
 * Otherwise `TIDY` removes the field.
 *
 * Arguments: the caller's token, the lease, and whether it may be taken anew. Returns whether the
 * caller has the lock.
 */
export const HOLD = script(`${UNLOCK}
local holder = call('GET', lock)
if holder ~= ARGV[1] and (holder or ARGV[3] ~= '1') then return 0 end
call('SET', lock, ARGV[1], 'PX', ARGV[2])
local count = call('GET', limiter)
if count and count ~= '${USED_UP}' then call('RENAME', limiter, window) end
call('SET', limiter, '${USED_UP}', 'PX', ARGV[2])
if call('HSETNX', meta, '${META.max}', '${USED_UP}') == 1 then call('HSET', meta, '${META.duration}', 1000) end
if metaIsDispensable() then call('PEXPIRE', meta, ARGV[2]) else call('PERSIST', meta) end
return 1`);

/** Arguments: the caller's token. */
export const RELEASE = script(`${UNLOCK}
if call('GET', lock) ~= ARGV[1] then return end
call('DEL', lock)
call('PERSIST', meta)
unlock()`);

/** Undoes the lock of a caller that has died, and keeps a pause from expiring with a lease. */
export const TIDY = script(`${UNLOCK}
if call('EXISTS', lock) == 0 then unlock()
elseif not metaIsDispensable() then call('PERSIST', meta) end`);

/** Moves jobs to the front of their waiting list. Arguments: their ids in order, as a JSON array. */
export const BRING_FORWARD = script(`
for _, list in ipairs(lists) do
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

/** Tells a running job's consumer that nobody waits for the result. Arguments: its id. */
export const ABANDON = script(`
if call('EXISTS', key(ARGV[1])) == 1 then call('HSET', key(ARGV[1]), '${ABANDONED_FIELD}', 1) end`);

/** Returns whether the job was abandoned. Arguments: its id, and the failure. */
export const NOTE_FAILURE = script(`
if call('EXISTS', key(ARGV[1])) == 1 then call('HSET', key(ARGV[1]), '${ERROR_FIELD}', ARGV[2]) end
return call('HEXISTS', key(ARGV[1]), '${ABANDONED_FIELD}')`);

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
