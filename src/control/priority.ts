import { check, checkPriority } from '../common/check.js';
import type { Control } from './control.js';

/** Gives each message its priority: the push's own, or else what `priorityOf` says. */
export function priorities<Message>(
  supported: boolean,
  priorityOf: ((message: Message) => number) | undefined,
): Control<Message> {
  const checkSupported = (value: unknown): void =>
    check(supported, 'priority', value, 'used with a priority container, such as PriorityHeap');
  if (priorityOf) checkSupported(priorityOf);

  return {
    label(envelope, request) {
      if (request?.priority !== undefined) {
        checkSupported(request.priority);
        envelope.priority = checkPriority(request.priority);
        envelope.needed = true;
      } else if (priorityOf) {
        envelope.priority = checkPriority(priorityOf(envelope.message));
      }
    },
  };
}
