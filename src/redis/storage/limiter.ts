/**
 * The scripts that stop and release consumers through BullMQ's rate limiter. Unlike a pause, the
 * limiter expires, so a process that dies cannot stop the queue for good.
 *
 * One lock exhausts the limiter. Its owner is a caller of `accessQueue`, or else the hold of a
 * `RetryLaterError`. The hold owns the lock because release 0.2 undoes an exhausted limiter that
 * has no lock, and obeys one that has.
 */
import { KEY, LOCK_SUFFIX, META } from '../connection/internals.js';
import { HOLD_TOKEN, script } from './scripts.js';

/** Used as both a rate limit's `max` and its count, this stops every worker. */
const EXHAUSTED = Number.MAX_SAFE_INTEGER;

/**
 * The lock outlasts a hold by this long. So `SYNC_LIMITER` ends it, and restores the real limit in
 * the same step. The expiry matters only if no consumer of this release is left.
 */
const HOLD_GRACE_MS = 1000;

/**
 * `takeLock` exhausts the limiter, and saves the counter of a real limit in `window`, with its time
 * to live. `releaseLock` and `restore` undo that. The key `hold` expires when the hold ends.
 *
 * A worker checks the limiter only if there is a `max`, so one is set if there is none. Before
 * Redis 7.4 a hash field cannot expire. So if `meta` holds only fields that the lock wrote or that
 * BullMQ restores, the whole hash expires with the lock. Otherwise `SYNC_LIMITER` removes the field.
 */
const LIMITER = `
local limiter, window, hold = key'${KEY.limiter}', meta .. ':ttq-window', meta .. ':ttq-hold'
local function isExhausted() return call('GET', limiter) == '${EXHAUSTED}' end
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
local function holdLease()
  local left = call('PTTL', hold)
  return left > 0 and left + ${HOLD_GRACE_MS} or 0
end
local function takeLock(owner, lease)
  call('SET', lock, owner, 'PX', lease)
  local blockFor = math.max(lease, holdLease())
  if call('EXISTS', limiter) == 1 and not isExhausted() then call('RENAME', limiter, window) end
  call('SET', limiter, '${EXHAUSTED}', 'PX', blockFor)
  if call('HSETNX', meta, '${META.max}', '${EXHAUSTED}') == 1 then call('HSET', meta, '${META.duration}', 1000) end
  if metaIsDispensable() then call('PEXPIRE', meta, blockFor) else call('PERSIST', meta) end
end
local function lockForHold()
  local lease = holdLease()
  if lease > 0 then takeLock('${HOLD_TOKEN}', lease) end
  return lease > 0
end
local function restore()
  if call('EXISTS', window) == 1 and not isExhausted() then call('RENAME', window, limiter) end
  if call('HGET', meta, '${META.max}') == '${EXHAUSTED}' then
    call('HDEL', meta, '${META.max}', '${META.duration}')
    call('PERSIST', meta)
  end
end
local function releaseLock()
  call('DEL', lock)
  call('PERSIST', meta)
  if isExhausted() then call('DEL', limiter) end
  restore()
end
`;

/**
 * Acquires or renews the lock for `accessQueue`. It takes the lock over from a hold.
 *
 * Arguments: the caller's token, the lease, and whether a free lock may be acquired. Returns
 * whether the caller holds the lock.
 */
export const ACQUIRE_LOCK = script(`${LIMITER}
if call('GET', lock) ~= ARGV[1] and (isAccessed() or ARGV[3] ~= '1') then return 0 end
takeLock(ARGV[1], tonumber(ARGV[2]))
return 1`);

/** Releases the caller's lock, or passes it to a hold. Arguments: the caller's token. */
export const RELEASE_LOCK = script(`${LIMITER}
if call('GET', lock) == ARGV[1] and not lockForHold() then releaseLock() end`);

/** Stops every consumer, unless a longer hold already does. Arguments: milliseconds, over 0. */
export const HOLD = script(`${LIMITER}
if tonumber(ARGV[1]) > call('PTTL', hold) then call('SET', hold, 1, 'PX', ARGV[1]) end
if isAccessed() then takeLock(call('GET', lock), math.max(call('PTTL', lock), 1)) else lockForHold() end`);

/**
 * Does what expiry alone cannot. It ends a hold whose time is over, removes what remains of a dead
 * caller's lock, and keeps a pause from expiring with a lease. It also shortens a window that was
 * opened under an earlier, longer limit, unless a global limit overrides the caller's.
 *
 * Arguments: the `per` of the caller's rate limit, or 0 for none.
 */
export const SYNC_LIMITER = script(`${LIMITER}
local owner, per = call('GET', lock), tonumber(ARGV[1])
if not owner then
  if not lockForHold() then restore() end
elseif owner == '${HOLD_TOKEN}' and call('EXISTS', hold) == 0 then releaseLock()
elseif not metaIsDispensable() then call('PERSIST', meta) end
if per > 0 and call('PTTL', limiter) > per and not isExhausted() and call('HEXISTS', meta, '${META.max}') == 0 then
  call('PEXPIRE', limiter, per)
end`);

/**
 * Returns the start that BullMQ counted for a job whose handler was not called. It does so only if
 * the window is at least as old as the job's lock, and so is the one that counted the job.
 *
 * Arguments: the job's id, the duration of its lock, and the `per` of the rate limit.
 */
export const REFUND_START = script(`${LIMITER}
local counter = isExhausted() and window or limiter
local lockLeft = call('PTTL', key(ARGV[1]) .. '${LOCK_SUFFIX}')
local windowLeft = call('PTTL', counter)
if lockLeft < 0 or windowLeft <= 0 or ARGV[3] - windowLeft < ARGV[2] - lockLeft then return end
if tonumber(call('GET', counter)) > 0 then call('DECR', counter) end`);

/** Makes one idle consumer look for a job. */
export const WAKE_CONSUMER = script(`call('ZADD', key'${KEY.marker}', 0, '0')`);
