import { type Entry, EntryData, extrasOf } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';

export const ID = /* @__PURE__ */ new EntryData<unknown>();

export function isQueued<Message>({ state }: Entry<Message>): boolean {
  return state === 'blocked' || state === 'waiting';
}

/**
 * The option `dedupe` as a function: a new message replaces the one with its id that has not started.
 * Blocked pushes are included, or an old one could be admitted late and replace a newer message.
 */
export function dedupePlugin<Message>(idOf: (message: Message) => unknown): Plugin<Message> {
  const unstarted = new Map<unknown, Entry<Message>>();

  return {
    prepare(entry) {
      ID.set(entry, idOf(entry.message));
    },
    findDuplicate: (entry) => (entry.state === 'new' ? unstarted.get(ID.get(entry)) : undefined),
    combine(old, next, takesPlace) {
      if (!takesPlace) return;
      const extras = extrasOf(next);
      extras.priority = extrasOf(old).priority;
      extras.delayMs = old.state === 'blocked' ? old.extras?.delayMs : undefined;
    },
    onState(entry, from) {
      const id = ID.get(entry);
      if (id === undefined) return;
      if (isQueued(entry) && from === 'new') unstarted.set(id, entry);
      else if (!isQueued(entry) && unstarted.get(id) === entry) unstarted.delete(id);
    },
  };
}
