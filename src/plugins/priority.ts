import { checkPriority } from '../common/check.js';
import { extrasOf } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';

/** The option `priority`. A priority that is given to a push replaces it. */
export function priorityPlugin<Message>(priorityOf: (message: Message) => number): Plugin<Message> {
  return {
    prepare(entry, request) {
      if (request?.priority !== undefined) return;
      extrasOf(entry).priority = checkPriority(priorityOf(entry.message));
    },
  };
}
