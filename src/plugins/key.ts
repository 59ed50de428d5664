import { QueueError } from '../common/errors.js';
import { Chain, type Link } from '../containers/chain.js';
import { type Entry, EntryData } from '../core/entry.js';
import type { Plugin, PluginHost } from '../core/plugin.js';

interface Keyed<Message> {
  readonly key: unknown;
  /** Its place among the entries of its key, from when it is accepted until it is done. */
  link: Link<Entry<Message>> | undefined;
}

const KEYED = /* @__PURE__ */ new EntryData<unknown>();

function keyed<Message>(entry: Entry<Message>): Keyed<Message> | undefined {
  return KEYED.get(entry) as Keyed<Message> | undefined;
}

export function keyOf<Message>(entry: Entry<Message>): unknown {
  return keyed(entry)?.key;
}

/**
 * The option `key`: the messages of one key run one at a time, in the order in which they were
 * accepted. Each key has a list of entries. The first may run, and all the others are held.
 */
export function keyPlugin<Message>(
  host: PluginHost<Message>,
  readKey: (message: Message) => unknown,
): Plugin<Message> {
  const lists = new Map<unknown, Chain<Entry<Message>>>();
  let heldCount = 0;

  function join(entry: Entry<Message>, data: Keyed<Message>, before?: Link<Entry<Message>>): void {
    let list = lists.get(data.key);
    if (!list) {
      list = new Chain();
      lists.set(data.key, list);
    }
    data.link = list.add(entry, before);
    if (!data.link.previous) return;
    heldCount++;
    host.hold(entry);
  }

  function leave(entry: Entry<Message>, data: Keyed<Message>): void {
    const { link, key } = data;
    if (!link) return;
    const released = link.previous ? entry : link.next?.value;
    lists.get(key)?.remove(link);
    data.link = undefined;
    if (!released) return void lists.delete(key);
    heldCount--;
    host.release(released);
  }

  /** Whether `entry` cannot end before `parent` does, through keys and handlers that await submits. */
  function dependsOn(entry: Entry<Message>, parent: Entry<Message>): boolean {
    const holderOfKey = (each: Entry<Message>): Entry<Message> =>
      lists.get(keyOf(each))?.first?.value ?? each;
    // Iterating over a set also visits what is added meanwhile, and visits each entry once.
    const dependencies = new Set([holderOfKey(entry)]);
    for (const { extras } of dependencies) {
      for (const child of extras?.worker?.attempt?.children?.keys() ?? []) {
        if (child.wantsResult) dependencies.add(holderOfKey(child));
      }
    }
    return dependencies.has(parent);
  }

  return {
    prepare(entry) {
      const key = readKey(entry.message);
      if (key !== undefined) KEYED.set(entry, { key, link: undefined });
      const parent = parentOf(entry);
      if (parent && entry.wantsResult && dependsOn(entry, parent)) throw deadlockError(entry);
    },
    onReplace(old, next) {
      const [from, to] = [keyed(old), keyed(next)];
      // It goes right behind the old entry, which is about to leave.
      if (from?.link && to && Object.is(from.key, to.key)) join(next, to, from.link.next);
    },
    onState(entry) {
      const data = keyed(entry);
      if (data && entry.state === 'waiting' && !data.link) join(entry, data);
      else if (data && entry.state === 'done') leave(entry, data);
    },
    onStall() {
      if (heldCount < host.size) return;
      // Deadlock: every queued message needs a key whose holder is blocked on the full queue.
      for (const entry of host.blocked) {
        for (let parent = parentOf(entry); parent; parent = parentOf(parent)) {
          if (keyed(parent)?.link?.next) return host.reject(entry, deadlockError(entry));
        }
      }
    },
  };
}

/** The entry whose handler waits for this one. */
function parentOf<Message>(entry: Entry<Message>): Entry<Message> | undefined {
  return entry.extras?.parent?.entry;
}

function deadlockError<Message>({ message }: Entry<Message>): QueueError {
  return new QueueError(
    'This wait could end only after its own handler, which holds a key. Use another key, or a push with room.',
    message,
  );
}
