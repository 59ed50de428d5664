import { check, checkFunction, checkObject, checkOneOf, checkOptions } from '../common/check.js';
import type { RateLimit } from '../common/rate-limit.js';
import type { RetryOptions } from '../common/retry-policy.js';
import { BUFFER_OPTIONS, type BufferOptions } from '../core/options.js';
import type { Around } from '../routing/middleware.js';
import type { DedupeOptions, PerGroup, Telemetry, TypeOptions } from '../types/options.js';

/** The options of a queue with handlers, without the compile-time rules of `QueueOptions`. */
export interface HandlerQueueOptions<Message> extends BufferOptions<Message> {
  workers?: number | undefined;
  discriminant?: string | undefined;
  captureContext?: boolean | undefined;
  priority?: ((message: Message) => number) | undefined;
  key?: ((message: Message) => unknown) | undefined;
  dedupe?: ((message: Message) => unknown) | DedupeOptions<Message> | undefined;
  rateLimit?: RateLimit<Message> | undefined;
  use?: Around<unknown>[] | undefined;
  retry?: RetryOptions | undefined;
  perType?: Record<string, TypeOptions<Message> | undefined> | undefined;
  perGroup?: PerGroup<Message> | undefined;
  telemetry?: Telemetry | undefined;
}

const HANDLER_OPTIONS =
  'workers onError discriminant captureContext priority key dedupe rateLimit use clock retry perType perGroup telemetry';

/** Checks the names of the options, and the values that no part of the queue checks for itself. */
export function checkQueueOptions<Message>(
  options: HandlerQueueOptions<Message>,
  more: readonly string[] = [],
): void {
  checkOptions(options, [...BUFFER_OPTIONS, ...HANDLER_OPTIONS.split(' '), ...more]);
  for (const name of ['onError', 'priority', 'key'] as const) {
    if (options[name] !== undefined) checkFunction(name, options[name]);
  }
  const { captureContext = false, dedupe, perGroup } = options;
  const isDedupe = dedupe === undefined || Object(dedupe) === dedupe;
  check(isDedupe, 'dedupe', dedupe, 'a function, or an object like { id }');
  if (perGroup !== undefined) {
    checkOptions(perGroup, ['by', 'workers', 'rateLimit', 'maxSize'], 'perGroup');
    checkFunction('perGroup.by', perGroup.by);
  }
  check(typeof captureContext === 'boolean', 'captureContext', captureContext, 'true or false');
}

export function readPerType<Message>(
  perType: HandlerQueueOptions<Message>['perType'] = {},
): Map<string, TypeOptions<Message>> {
  checkObject('perType', perType);
  const entries = Object.entries(perType).map(([type, options = {}]) => {
    checkOptions(options, ['workers', 'rateLimit', 'retry', 'maxSize'], `perType.${type}`);
    return [type, options] as const;
  });
  return new Map(entries);
}

/** @param types Absent when one function handles every message, so that any type may come. */
export function checkPerTypeKeys(perType: object | undefined, types: string[] | undefined): void {
  if (types && typeof perType === 'object')
    for (const type in perType) checkOneOf('A key of perType', type, types);
}
