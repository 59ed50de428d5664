import { check, checkCount, checkFunction, checkOptions, checkTime } from '../common/check.js';
import { type OnError, reporter } from '../common/failures.js';
import { checkRateLimit } from '../common/rate-limit.js';
import { checkPerTypeKeys } from '../queues/options.js';
import { checkDiscriminant, type Routing, routeHandlers } from '../routing/handlers.js';
import { type Around, around } from '../routing/middleware.js';
import { MAX_INT32, type RetryRule, retryRules } from './retry-rules.js';
import type { ConnectionOption, RedisQueueOptions } from './types.js';

/**
 * A queue's options, checked and with their defaults filled in. The queue's setters change `workers`
 * and `rateLimit` here, and `maxSize` in the `Store`.
 */
export interface Settings {
  name: string;
  prefix: string;
  connection: ConnectionOption;
  router: Routing | undefined;
  discriminant: string;
  workers: number;
  maxSize: number;
  retryFor(type: unknown): RetryRule;
  priority: ((message: unknown) => number) | undefined;
  rateLimit: RedisQueueOptions['rateLimit'];
  waitForHandler: number;
  report: OnError<unknown>;
  unreachableAfter: number;
  stalledAfter: number;
  /** Milliseconds for which a caller holds a lock or a reservation without renewing it. */
  lease: number;
}

/** The longest that a caller who dies inside `accessQueue` or `schedule` can delay messages. */
const MAX_LEASE = 5000;

const OPTIONS =
  'connection handlers workers maxSize attempts onError discriminant prefix unreachableAfter stalledAfter retry perType priority rateLimit waitForHandler use telemetry';

/** Options of a `TaskQueue` that Redis cannot provide, with the reasons. */
const UNSUPPORTED = {
  clock: 'every process shares the time of Redis',
  perGroup:
    'Redis hands out jobs in one order, whatever their group. Give each group a queue of its own',
  dedupe:
    'a message that waits in Redis cannot be replaced or merged. Make the handler safe to repeat',
};

export function readSettings(name: string, options: RedisQueueOptions): Settings {
  const isName = typeof name === 'string' && /^[^:]+$/.test(name);
  check(isName, 'name', name, 'a string that is not empty and has no ":"');
  for (const [option, reason] of Object.entries(UNSUPPORTED)) {
    const value = Object(options)[option];
    check(value === undefined, option, value, `left out, since ${reason}`);
  }
  checkOptions(options, OPTIONS.split(' '));
  const { connection, handlers, onError, discriminant = 'type', prefix = 'bull' } = options;
  const { workers = 1, maxSize = Infinity, priority, use = [], waitForHandler = 0 } = options;
  const { unreachableAfter = 5000, stalledAfter = 30_000 } = options;
  check(typeof prefix === 'string' && prefix, 'prefix', prefix, 'a string that is not empty');
  checkConnection(connection, `${prefix}:${name}`);
  checkDiscriminant(discriminant);
  if (onError !== undefined) checkFunction('onError', onError);
  if (priority !== undefined) checkFunction('priority', priority);
  const routing = handlers === undefined ? undefined : routeHandlers(handlers, discriminant);
  const handle = around(use as readonly Around<unknown>[], routing?.handle ?? (() => {}));
  const retryFor = retryRules(options);
  checkPerTypeKeys(options.perType, routing?.types);
  return {
    name,
    prefix,
    connection,
    router: routing && { ...routing, handle },
    discriminant,
    workers: checkCount('workers', workers, 0),
    maxSize: checkCount('maxSize', maxSize, 1),
    retryFor,
    priority,
    rateLimit: readRateLimit(options.rateLimit),
    waitForHandler: checkTime('waitForHandler', waitForHandler),
    report: reporter(onError),
    unreachableAfter: checkCount('unreachableAfter', unreachableAfter, 1, MAX_INT32),
    stalledAfter: checkCount('stalledAfter', stalledAfter, 100, MAX_INT32),
    lease: Math.min(stalledAfter, MAX_LEASE),
  };
}

/** Returns a checked copy of the limit. `warned` is as for `warnOfUnknownOptions`. */
export function readRateLimit(
  rateLimit: Settings['rateLimit'],
  warned?: Set<string>,
): Settings['rateLimit'] {
  if (rateLimit === undefined) return undefined;
  const { count, per, cost } = checkRateLimit('rateLimit', rateLimit, warned, 0);
  check(
    cost === undefined,
    'rateLimit.cost',
    cost,
    'left out, since BullMQ counts each job as one',
  );
  return { count, per };
}

/** The rate limit as BullMQ's option. */
export function limiterOf({ rateLimit }: Settings): { max: number; duration: number } | undefined {
  if (!rateLimit?.count) return undefined;
  const { count, per } = rateLimit;
  return { max: Math.min(count, MAX_INT32), duration: Math.min(Math.ceil(per), MAX_INT32) };
}

/** Whether this queue object's handlers take the message. With no map of handlers, any type passes. */
export function hasHandler({ router }: Settings, message: unknown): boolean {
  try {
    router?.router?.verify(message);
    return true;
  } catch {
    return false;
  }
}

/** Requires an address, since without one ioredis silently connects to the local default port. */
function checkConnection(connection: unknown, key: string): void {
  if (typeof connection === 'string') return checkUrl(connection);
  const given: Record<string, unknown> = Object(connection);
  const isClient = typeof given.defineCommand === 'function';
  const hasAddress = ['url', 'host', 'port', 'path', 'sentinels'].some((field) => given[field]);
  const wanted = 'a redis:// URL, ioredis options with an address, or an ioredis client';
  check(isClient || hasAddress, 'connection', connection, wanted);
  if (given.url !== undefined) checkUrl(given.url);

  const { keyPrefix } = isClient ? Object(given.options) : given;
  check(!keyPrefix, 'connection.keyPrefix', keyPrefix, 'left out in favour of the option prefix');
  // A script needs all its keys on one node, and a cluster hashes only the text in the first
  // braces.
  const onOneNode = !given.isCluster || /^[^{]*\{[^}]+\}/.test(key);
  check(onOneNode, 'On a cluster, prefix:name', key, 'partly in braces, as in "bull:{emails}"');
}

function checkUrl(url: unknown): void {
  const isUrl = typeof url === 'string' && /^rediss?:\/\/[^/]/.test(url) && URL.canParse(url);
  // Errors are logged, so leave out the password.
  const shown = typeof url === 'string' ? url.replace(/^(\w+:\/\/)?.*@/s, '$1…@') : url;
  check(isUrl, 'connection', shown, 'a URL like redis://host:port');
  const { username, password } = new URL(url);
  try {
    decodeURIComponent(`${username}:${password}`);
  } catch {
    check(
      false,
      'connection',
      shown,
      'a URL whose user and password have gone through encodeURIComponent, so that % is %25',
    );
  }
}
