import { checkNumber } from '../common/check.js';
import { after } from '../common/timer.js';
import type { Control, Host } from './control.js';

/** Holds a message back for its `delay`, counted from when it is accepted. It keeps its place. */
export function delays<Message>(host: Host<Message>): Control<Message> {
  return {
    label(envelope, request) {
      const delay = request?.delay;
      if (delay === undefined) return;
      const ok = delay >= 0 && delay < Infinity;
      envelope.delay = checkNumber(ok, 'delay', delay, '0 or more milliseconds, and finite');
      envelope.needed = true;
    },
    accepted(envelope) {
      if (!envelope.delay) return;
      envelope.holds++;
      envelope.stopDelay = after(envelope.delay, () => host.release(envelope));
    },
    ended(envelope) {
      envelope.stopDelay?.();
    },
  };
}
