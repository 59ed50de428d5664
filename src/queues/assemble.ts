import { Dispatcher } from '../core/dispatcher.js';
import { checkServesPriority } from '../core/options.js';
import { captureContextPlugin } from '../plugins/capture-context.js';
import { dedupePlugin } from '../plugins/dedupe.js';
import { GroupsPlugin } from '../plugins/groups.js';
import { keyPlugin } from '../plugins/key.js';
import { ObservePlugin } from '../plugins/observe.js';
import { priorityPlugin } from '../plugins/priority.js';
import { QueueRate } from '../plugins/rate.js';
import { type RetryPlugin, retryPlugin } from '../plugins/retry.js';
import { retryLaterPlugin } from '../plugins/retry-later.js';
import { SharedDedupePlugin } from '../plugins/shared-dedupe.js';
import { type TelemetryPlugin, type TracedQueue, telemetryPlugin } from '../plugins/telemetry.js';
import { typeOf } from '../routing/router.js';
import { type HandlerQueueOptions, readPerType } from './options.js';

/** The core of a queue with handlers, and the plugins that the queue's own methods use. */
export interface QueueParts<Message> extends TracedQueue<Message> {
  readonly dispatcher: Dispatcher<Message>;
  readonly rate: QueueRate<Message>;
  readonly observers: ObservePlugin<Message>;
  readonly retry: RetryPlugin<Message> | undefined;
  telemetry: TelemetryPlugin<Message> | undefined;
}

/** Turns options into plugins. The order here is the order in which their hooks are called. */
export function assemble<Message>(options: HandlerQueueOptions<Message>): QueueParts<Message> {
  const {
    priority,
    key,
    dedupe,
    captureContext,
    perGroup,
    overflow,
    discriminant = 'type',
  } = options;
  const dispatcher = new Dispatcher(options);
  const { buffer } = dispatcher;
  const perType = readPerType(options.perType);
  const typeNameOf = (message: Message): string | undefined =>
    nameOf(typeOf(message, discriminant));
  const retry = retryPlugin(buffer.clock, options.retry, perType, typeNameOf);
  if (priority) checkServesPriority(buffer.backlog.container, priority);

  if (priority) buffer.addPlugin(priorityPlugin(priority));
  if (key) buffer.addPlugin(keyPlugin(buffer, key));
  if (typeof dedupe === 'function') buffer.addPlugin(dedupePlugin(dedupe));
  else if (dedupe) buffer.addPlugin(new SharedDedupePlugin(buffer, dedupe));
  if (captureContext) buffer.addPlugin(captureContextPlugin());
  if (perType.size > 0 || perGroup)
    buffer.addPlugin(
      new GroupsPlugin(buffer, {
        perType,
        perGroup: perGroup && { ...perGroup },
        overflow,
        typeNameOf,
      }),
    );
  buffer.addPlugin(retryLaterPlugin(buffer, (message) => typeOf(message, discriminant)));
  if (retry) buffer.addPlugin(retry);

  const parts: QueueParts<Message> = {
    dispatcher,
    rate: new QueueRate(buffer),
    observers: new ObservePlugin(buffer),
    retry,
    telemetry: undefined,
    typeOf: (message) => typeOf(message, discriminant),
    counts: () => ({ waiting: buffer.size, running: dispatcher.running }),
  };
  parts.rate.limit = options.rateLimit;
  parts.telemetry = telemetryPlugin(options.telemetry, parts);
  if (parts.telemetry) buffer.addPlugin(parts.telemetry);
  return parts;
}

/** A type as a key of `perType`. If one function handles every message, a type may be any value. */
function nameOf(type: unknown): string | undefined {
  return typeof type === 'string' || typeof type === 'number' ? `${type}` : undefined;
}
