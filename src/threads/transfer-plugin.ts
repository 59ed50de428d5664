import { check } from '../common/check.js';
import { Entry, EntryData, extrasOf, type Item } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';

const TRANSFER = /* @__PURE__ */ new EntryData<readonly object[]>();

/** The option `transfer` of a push to a `ThreadQueue`. */
export function transferPlugin<Message>(): Plugin<Message> {
  return {
    allowsBare: true,
    prepare(entry, request) {
      const { transfer } = (request ?? {}) as { transfer?: unknown };
      if (transfer === undefined) return;
      check(Array.isArray(transfer), 'transfer', transfer, 'an array, such as [bytes.buffer]');
      TRANSFER.set(entry, transfer);
      extrasOf(entry).needsEntry = true;
    },
  };
}

export function transferOf<Message>(item: Item<Message>): readonly object[] | undefined {
  return item instanceof Entry ? TRANSFER.get(item) : undefined;
}
