/** Checks the timing of a schedule, and converts it to BullMQ's repeat options. */
import type { RepeatOptions } from 'bullmq';
import { check, checkCount, checkOptions } from '../../common/check.js';
import type { Peers } from '../connection/peers.js';
import { MAX_DELAY } from '../format/job.js';
import type { Repeat } from '../types.js';

/** No real cron expression is this long, and parsing a longer one is slow. */
const MAX_CRON_LENGTH = 1024;

/** Whether `fn` returns a truthy value without throwing. */
function succeeds(fn: () => unknown): boolean {
  try {
    return !!fn();
  } catch {
    return false;
  }
}

function isTimeZone(timeZone: unknown): timeZone is string {
  return (
    typeof timeZone === 'string' && succeeds(() => new Intl.DateTimeFormat('en', { timeZone }))
  );
}

/** This process's time zone. It has no name if the variable `TZ` holds a rule, or a mistake. */
function localTimeZone(): string | undefined {
  const { timeZone } = new Intl.DateTimeFormat().resolvedOptions();
  return isTimeZone(timeZone) ? timeZone : undefined;
}

export function toRepeatOptions(given: Repeat, bullmq: Peers['bullmq']): RepeatOptions {
  checkOptions(given, ['every', 'cron', 'timeZone']);
  const { every, cron, timeZone } = given;
  if (cron === undefined) {
    check(timeZone === undefined, 'Without cron, timeZone', timeZone, 'left out');
    return { every: checkCount('every', every as number, 1, MAX_DELAY) };
  }
  check(every === undefined, 'With cron, every', every, 'left out');
  const isValid = timeZone === undefined || isTimeZone(timeZone);
  check(isValid, 'timeZone', timeZone, 'a name like "Europe/Oslo"', RangeError);
  // Each run is computed by the consumer of the run before, which would otherwise use its own zone.
  const tz = timeZone ?? localTimeZone();
  const repeat = { pattern: cron, ...(tz && { tz }) };
  const isText = typeof cron === 'string' && cron.trim() && cron.length <= MAX_CRON_LENGTH;
  const comesDue = isText && succeeds(() => bullmq.defaultRepeatStrategy(Date.now(), repeat));
  check(comesDue, 'cron', cron, 'a text like "0 9 * * 1-5" that comes due', RangeError);
  return repeat;
}
