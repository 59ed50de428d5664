import { type Entry, EntryData } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';

const ID = /* @__PURE__ */ new EntryData<unknown>();

/**
 * The option `dedupe`: a new message replaces the one with its id that has not started. Blocked pushes
 * are included, or an old one could be admitted late and replace a newer message.
 */
export function dedupePlugin<Message>(idOf: (message: Message) => unknown): Plugin<Message> {
  const unstarted = new Map<unknown, Entry<Message>>();

  return {
    prepare(entry) {
      ID.set(entry, idOf(entry.message));
    },
    findDuplicate: (entry) => unstarted.get(ID.get(entry)),
    onState(entry, from) {
      const id = ID.get(entry);
      if (id === undefined) return;
      const isQueued = entry.state === 'blocked' || entry.state === 'waiting';
      if (isQueued && from === 'new') unstarted.set(id, entry);
      else if (!isQueued && unstarted.get(id) === entry) unstarted.delete(id);
    },
  };
}
