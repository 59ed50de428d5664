import { platform } from '#platform';
import { check, checkCount, checkTime, warnOfUnknownOptions } from '../common/check.js';
import { tagOf } from '../common/error-parts.js';
import { assemble, type QueueParts } from '../queues/assemble.js';
import { checkQueueOptions, type HandlerQueueOptions } from '../queues/options.js';
import { checkDiscriminant } from '../routing/handlers.js';
import { isServed } from './inline.js';
import { cloneThroughProxies } from './proxies.js';
import { ThreadExecutor, type ThreadSettings } from './thread-executor.js';

/** The options of a `ThreadQueue`, without the type parameters that describe the worker file. */
export interface ErasedOptions<Message> extends HandlerQueueOptions<Message> {
  minWorkers?: number | undefined;
  idleTimeout?: number | undefined;
  inline?: boolean | undefined;
  resourceLimits?: object | undefined;
  runTimeout?: number | undefined;
  killAfter?: number | undefined;
  data?: unknown;
  affinity?: boolean | undefined;
  recycleAfter?: number | undefined;
}

const THREAD_OPTIONS =
  'minWorkers idleTimeout inline resourceLimits runTimeout killAfter data affinity recycleAfter';
const RESOURCE_LIMITS = [
  'maxOldGenerationSizeMb',
  'maxYoungGenerationSizeMb',
  'codeRangeSizeMb',
  'stackSizeMb',
];
const DEFAULT_KILL_MS = 1000;

/** Validates the arguments of a `ThreadQueue`, and creates its parts. */
export function createExecutor<Message>(
  source: unknown,
  options: ErasedOptions<Message>,
): { parts: QueueParts<Message>; executor: ThreadExecutor<Message>; workers: number } {
  check(options?.use === undefined, 'use', options?.use, 'given to serve, on whose thread it runs');
  checkQueueOptions(options, THREAD_OPTIONS.split(' '));
  const {
    minWorkers,
    idleTimeout,
    resourceLimits,
    inline = false,
    discriminant = 'type',
  } = options;
  const { workers = Math.max(platform.cores(), minWorkers ?? 0) } = options;
  checkCount('workers', workers, 0);
  const isFile = typeof source === 'string' || tagOf(source) === 'URL';
  const wanted = 'a URL, a path, or a function that makes a Worker';
  check(
    isFile || typeof source === 'function' || isServed(source),
    'The worker file',
    source,
    wanted,
  );
  check(typeof inline === 'boolean', 'inline', inline, 'true or false');
  check(
    typeof source !== 'function' || !inline,
    'With inline, the worker file',
    source,
    'a URL or a path, or what serve returned',
  );
  check(inline || !isServed(source), 'With what serve returned, inline', inline, 'true');
  if (resourceLimits !== undefined) {
    check(typeof resourceLimits === 'object', 'resourceLimits', resourceLimits, 'an object');
    check(isFile, 'With resourceLimits, the worker file', source, 'a URL or a path');
    warnOfUnknownOptions(resourceLimits ?? {}, RESOURCE_LIMITS, 'resourceLimits');
  }
  if (minWorkers !== undefined) checkCount('minWorkers', minWorkers, 0, Math.min(workers, 4096));
  if (idleTimeout !== undefined) checkTime('idleTimeout', idleTimeout);
  checkDiscriminant(discriminant);
  const { runTimeout = Infinity, affinity = false, recycleAfter = Infinity } = options;
  const { killAfter = runTimeout < Infinity ? DEFAULT_KILL_MS : Infinity } = options;
  check(typeof affinity === 'boolean', 'affinity', affinity, 'true or false');
  check(!affinity || options.key, 'With affinity, key', options.key, 'a function');
  const limits = {
    runTimeout: checkTime('runTimeout', runTimeout),
    killAfter: checkTime('killAfter', killAfter),
    recycleAfter: checkCount('recycleAfter', recycleAfter, 1),
  };

  const parts = assemble(options);
  const executor = new ThreadExecutor(parts, options, {
    // These are resolved and copied now, so that a later thread starts as the first one did.
    source: (isFile
      ? resolveFile(source as string | URL, inline)
      : source) as ThreadSettings['source'],
    name: isFile ? String(source).slice(0, 200) : 'The worker file',
    data: cloneData(options.data),
    resourceLimits: resourceLimits && copyLimits(resourceLimits),
    affinity,
    ...limits,
    inline,
    discriminant,
    minWorkers,
    idleTimeout,
  });
  parts.dispatcher.executor = executor;
  return { parts, executor, workers };
}

function resolveFile(file: string | URL, inline: boolean): string | URL {
  try {
    return platform.resolve(file, inline);
  } catch {
    // The first start fails in the same way, and the calls then reject with the error.
    return file;
  }
}

function copyLimits(limits: object): object {
  return Object.fromEntries(RESOURCE_LIMITS.map((key) => [key, Reflect.get(limits, key)]));
}

function cloneData(data: unknown): unknown {
  try {
    return data === undefined ? data : cloneThroughProxies(data, platform.clone);
  } catch (cause) {
    throw new TypeError(`data must be something that can be cloned: ${Object(cause).message}`, {
      cause,
    });
  }
}
