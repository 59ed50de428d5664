import type { Control } from './control.js';

/**
 * Remembers each pusher's `AsyncLocalStorage` context. A promise reaction runs in the context
 * where it was registered, so one that is registered during the push is a door back into it.
 */
export function captureContext<Message>(): Control<Message> {
  return {
    label(envelope) {
      new Promise<() => void>((resolve) => {
        envelope.enterContext = resolve;
      }).then((start) => start());
    },
    replaced(envelope, newcomer) {
      envelope.enterContext = newcomer.enterContext;
    },
  };
}
