/** The errors for a message that a queue does not accept, or does not run. */
import { DroppedError, QueueClosedError, QueueFullError } from '../common/errors.js';
import type { DropReason } from '../types/options.js';
import type { Entry } from './entry.js';

export function closedError(message: unknown, cause?: unknown): QueueClosedError {
  return new QueueClosedError('The queue is closed.', message, { cause });
}

export function fullError(message: unknown): QueueFullError {
  return new QueueFullError('The queue is full. Wait for room, or raise maxSize.', message);
}

export function droppedError<Message>(
  { message, extras }: Entry<Message>,
  reason: DropReason | 'removed',
  cause: unknown,
): DroppedError {
  const retry = extras?.retry;
  const what = reason === 'removed' ? reason : `dropped by ${reason}`;
  const beforeStart = reason === 'removed' ? ' before it started' : '';
  const when = retry ? ' while it waited for a retry' : beforeStart;
  return new DroppedError(`The message was ${what}${when}.`, message, {
    cause: cause ?? retry?.lastError,
  });
}
