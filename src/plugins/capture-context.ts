import { type Entry, EntryData } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';

/** Calls a function in a microtask, in the async context of the entry's push. */
const RUN_IN_CONTEXT = /* @__PURE__ */ new EntryData<(callback: () => void) => void>();

/**
 * The option `captureContext`. A promise reaction runs in the `AsyncLocalStorage` context in which it
 * was registered. So the push registers one, and the promise is resolved when the message can start.
 */
export function captureContextPlugin<Message>(): Plugin<Message> {
  function capture(entry: Entry<Message>): void {
    new Promise<() => void>((resolve) => RUN_IN_CONTEXT.set(entry, resolve)).then((callback) => {
      // A promise resolves only once, so capture the context again for a later attempt.
      capture(entry);
      callback();
    });
  }

  return {
    prepare: capture,
    enterContext: (entry, proceed) => RUN_IN_CONTEXT.get(entry)?.(proceed),
  };
}
