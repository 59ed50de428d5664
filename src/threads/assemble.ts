import { platform } from '#platform';
import { check, checkCount, checkTime } from '../common/check.js';
import { checkDispatchOptions, createIntake, type DispatchOptions } from '../dispatch/assemble.js';
import { checkDiscriminant, routeByType } from '../dispatch/router.js';
import type { Ready } from './protocol.js';
import { ThreadDispatcher } from './thread-dispatcher.js';

export interface ErasedOptions<Message> extends DispatchOptions<Message> {
  minWorkers?: number | undefined;
  idleTimeout?: number | undefined;
  inline?: boolean | undefined;
  resourceLimits?: object | undefined;
}

/** Checks a `ThreadQueue`'s arguments, and builds its parts. */
export function assemble<Message>(
  source: unknown,
  options: ErasedOptions<Message>,
): { dispatcher: ThreadDispatcher<Message>; workers: number } {
  checkDispatchOptions(options, ['minWorkers', 'idleTimeout', 'inline', 'resourceLimits']);
  const {
    minWorkers,
    idleTimeout,
    resourceLimits,
    inline = false,
    discriminant = 'type',
  } = options;
  const { workers = Math.max(platform.cores(), minWorkers ?? 0) } = options;
  const isFile = typeof source === 'string' || source instanceof URL;
  const wanted = 'a URL, a path, or a function that makes a Worker';
  check(isFile || typeof source === 'function', 'The worker file', source, wanted);
  check(typeof inline === 'boolean', 'inline', inline, 'true or false');
  check(isFile || !inline, 'With inline, the worker file', source, 'a URL or a path');
  if (resourceLimits !== undefined) {
    check(typeof resourceLimits === 'object', 'resourceLimits', resourceLimits, 'an object');
    check(isFile, 'With resourceLimits, the worker file', source, 'a URL or a path');
  }
  if (minWorkers !== undefined) checkCount('minWorkers', minWorkers, 0, Math.min(workers, 4096));
  if (idleTimeout !== undefined) checkTime('idleTimeout', idleTimeout);
  checkDiscriminant(discriminant);

  // Until a thread has told which types it handles, an unknown one fails there instead of here.
  let verifyType: ((message: unknown) => void) | undefined;
  const onReady = ({ types, discriminant: property }: Ready): void => {
    if (!types) return;
    verifyType ??= routeByType(new Map(types.map((type) => [type, () => {}])), property).verify;
  };
  const intake = createIntake(options, (message) => {
    if (dispatcher.pool.broken) throw dispatcher.pool.loadFailure?.error;
    verifyType?.(message);
  });
  const { controlled, backlog } = intake.buffer;
  const dispatcher: ThreadDispatcher<Message> = new ThreadDispatcher(intake, {
    source: source as string | URL | (() => unknown),
    inline,
    discriminant,
    resourceLimits,
    minWorkers,
    idleTimeout,
    batches: !controlled && backlog.serves === 'oldest' && options.overflow !== 'drop-oldest',
    onReady,
  });
  return { dispatcher, workers };
}
