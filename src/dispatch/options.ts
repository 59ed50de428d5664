import type { BufferOptions } from '../buffer/options.js';
import { checkFunction, checkOptions } from '../common/check.js';
import type { ControlOptions } from '../control/controls.js';

/** The options of a queue with handlers, with the types they have once they are erased. */
export interface DispatchOptions<Message> extends BufferOptions<Message>, ControlOptions<Message> {
  workers?: number | undefined;
  discriminant?: string | undefined;
  use?: unknown;
  retry?: unknown;
  perType?: unknown;
  telemetry?: unknown;
}

const DISPATCH_OPTIONS =
  'container maxSize overflow onDrop workers onError discriminant captureContext priority key dedupe rateLimit use clock retry perType telemetry';

/** Checks the options that neither the buffer nor a control does. */
export function checkDispatchOptions<Message>(
  options: DispatchOptions<Message>,
  more: readonly string[] = [],
): void {
  checkOptions(options, [...DISPATCH_OPTIONS.split(' '), ...more]);
  for (const name of ['onError', 'priority', 'key', 'dedupe'] as const) {
    if (options[name] !== undefined) checkFunction(name, options[name]);
  }
}
