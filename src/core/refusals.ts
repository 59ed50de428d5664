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

/** The outcome of a removed or dropped message. An error is expensive, so it is created on first read. */
export class Discarded<Message> {
  readonly type: DropReason | 'removed';
  readonly #entry: Entry<Message>;
  readonly #cause: unknown;
  #error: DroppedError | undefined;

  constructor(entry: Entry<Message>, reason: DropReason | 'removed', cause: unknown) {
    this.type = reason;
    this.#entry = entry;
    this.#cause = cause;
  }

  get value(): DroppedError {
    const { message, extras } = this.#entry;
    const what = this.type === 'removed' ? 'removed' : `dropped by ${this.type}`;
    const beforeStart = this.type === 'removed' ? ' before it started' : '';
    const when = extras?.retry ? ' while it waited for a retry' : beforeStart;
    const cause = this.#cause ?? extras?.retry?.lastError;
    this.#error ??= new DroppedError(`The message was ${what}${when}.`, message, { cause });
    return this.#error;
  }
}
