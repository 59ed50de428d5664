import { BoundedBuffer } from '../buffer/bounded-buffer.js';
import { Intake } from '../buffer/intake.js';
import { BUFFER_OPTIONS, type BufferOptions } from '../buffer/options.js';
import { checkCount, checkFunction, checkOptions } from '../common/check.js';
import { type OnError, reporter } from '../common/failures.js';

/** The options of a queue with handlers, with the types they have once they are erased. */
export interface DispatchOptions<Message> extends BufferOptions<Message> {
  workers?: number | undefined;
  onError?: OnError<Message> | undefined;
  discriminant?: string | undefined;
}

const DISPATCH_OPTIONS =
  'workers onError discriminant captureContext priority key dedupe rateLimit';

/** Checks the options that the buffer does not. It comes first, so a refusal claims no container. */
export function checkDispatchOptions<Message>(
  options: DispatchOptions<Message>,
  more: string[] = [],
): void {
  checkOptions(options, [...BUFFER_OPTIONS, ...DISPATCH_OPTIONS.split(' '), ...more]);
  if (options.workers !== undefined) checkCount('workers', options.workers, 0);
  if (options.onError !== undefined) checkFunction('onError', options.onError);
}

export function createIntake<Message>(
  options: DispatchOptions<Message>,
  verify: (message: Message) => void,
): Intake<Message> {
  return new Intake(new BoundedBuffer(options, reporter(options.onError)), verify);
}
