import { QueueError } from '../common/errors.js';
import { Chain, type Link } from '../containers/chain.js';
import { childrenOf, parentOf } from '../core/attempt.js';
import { type Entry, EntryData } from '../core/entry.js';
import type { Plugin, PluginHost } from '../core/plugin.js';

/** What the plugin keeps on an entry that has a key. */
interface Keyed<Message> {
  readonly key: unknown;
  /** Its place among the entries of its key, from when it is accepted until it is done. */
  link: Link<Entry<Message>> | undefined;
}

const KEYED = /* @__PURE__ */ new EntryData<unknown>();

function keyedOf<Message>(entry: Entry<Message>): Keyed<Message> | undefined {
  return KEYED.get(entry) as Keyed<Message> | undefined;
}

export function keyOf<Message>(entry: Entry<Message>): unknown {
  return keyedOf(entry)?.key;
}

function linkOf<Message>(entry: Entry<Message>): Link<Entry<Message>> | undefined {
  return keyedOf(entry)?.link;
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

  function join(entry: Entry<Message>, before?: Link<Entry<Message>>): void {
    const keyed = keyedOf(entry);
    if (!keyed) return;
    const { key } = keyed;
    let list = lists.get(key);
    if (!list) {
      list = new Chain();
      lists.set(key, list);
    }
    const link = list.add(entry, before);
    keyed.link = link;
    if (!link.previous) return;
    heldCount++;
    host.hold(entry);
  }

  function leave(entry: Entry<Message>): void {
    const link = linkOf(entry);
    if (!link) return;
    const key = keyOf(entry);
    const released = link.previous ? entry : link.next?.value;
    lists.get(key)?.remove(link);
    if (!released) return void lists.delete(key);
    heldCount--;
    host.release(released);
  }

  /** The entries that must end before this one can, through keys and handlers that await submits. */
  function dependenciesOf(entry: Entry<Message>): Set<Entry<Message>> {
    const holderOfKey = (each: Entry<Message>): Entry<Message> =>
      each.state === 'done' ? each : (lists.get(keyOf(each))?.first?.value ?? each);
    // Iterating over a set also visits what is added meanwhile, and visits each entry once.
    const dependencies = new Set([holderOfKey(entry)]);
    for (const dependency of dependencies) {
      for (const child of childrenOf(dependency)) {
        if (child.wantsResult) dependencies.add(holderOfKey(child));
      }
    }
    return dependencies;
  }

  /** A wait of a handler that other messages are queued behind. */
  function findWaitOfKeyHolder(): Entry<Message> | undefined {
    for (const entry of host.blocked) {
      for (let parent = parentOf(entry); parent; parent = parentOf(parent)) {
        if (linkOf(parent)?.next) return entry;
      }
    }
    // A submit that has been dropped may still wait, for the result of the message that replaced it.
    for (const { first } of lists.values()) {
      const dependencies = first?.next ? [...dependenciesOf(first.value)] : [];
      const dropped = dependencies.find(({ state }) => state === 'done');
      if (dropped) return dropped;
    }
    return undefined;
  }

  return {
    prepare(entry) {
      const key = readKey(entry.message);
      if (key !== undefined) KEYED.set(entry, { key, link: undefined });
      const parent = parentOf(entry);
      if (parent && entry.wantsResult && dependenciesOf(entry).has(parent))
        throw deadlockError(entry);
    },
    onReplace(old, next) {
      const link = linkOf(old);
      // It goes right behind the old entry, which is about to leave.
      if (link && Object.is(keyOf(old), keyOf(next))) join(next, link.next);
    },
    onState(entry) {
      if (entry.state === 'waiting' && !linkOf(entry)) join(entry);
      else if (entry.state === 'done') leave(entry);
    },
    onStall() {
      if (heldCount === 0 || heldCount < host.size) return;
      // Deadlock: every queued message needs a key whose holder waits for room in the full queue.
      const wait = findWaitOfKeyHolder();
      if (wait) host.reject(wait, deadlockError(wait));
    },
  };
}

function deadlockError<Message>({ message }: Entry<Message>): QueueError {
  return new QueueError(
    'This wait could end only after its own handler, which holds a key. Use another key, or a push with room.',
    message,
  );
}
