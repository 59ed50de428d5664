import type { RetryLaterError } from '../common/errors.js';
import { isRetryLater } from '../common/retry-policy.js';
import type { Entry } from '../core/entry.js';
import type { Plugin, PluginHost } from '../core/plugin.js';
import { WaitList } from '../core/wait-list.js';
import { groupKeyOf, groupWaitListOf } from './groups.js';

type Scope = Exclude<RetryLaterError['hold'], 'message'>;

/** Nothing of one type, of one group or of the whole queue may start until a time. */
interface Hold {
  until: number;
  cancelTimer: (() => void) | undefined;
  /** The list in which the held messages wait, unless their group has one. */
  readonly waitList: WaitList;
  readonly closedGroupLists: Set<WaitList>;
}

/** Obeys a `RetryLaterError`. Every queue has this plugin, and it costs nothing until one is thrown. */
export function retryLaterPlugin<Message>(
  host: PluginHost<Message>,
  typeOf: (message: Message) => unknown,
): Plugin<Message> {
  let holds: Holds<Message> | undefined;
  return {
    allowsBare: true,
    retryDelay(entry, error) {
      if (!isRetryLater(error)) return undefined;
      const { delay, hold } = error;
      if (hold === 'message' || delay <= 0) return { delay, usesAttempt: false };
      holds ??= new Holds(host, typeOf);
      holds.add(hold, entry, delay);
      // With a timer of its own too, the message could be due later than those behind it.
      return { delay, usesAttempt: false, isHeldByPlugin: true };
    },
  };
}

/** The holds that are in force. It is installed as a plugin only while there are any. */
class Holds<Message> implements Plugin<Message> {
  readonly allowsBare = true;
  readonly #host: PluginHost<Message>;
  readonly #keyOf: Record<Scope, (entry: Entry<Message>) => unknown>;
  readonly #holds: Record<Scope, Map<unknown, Hold>> = {
    queue: new Map(),
    type: new Map(),
    group: new Map(),
  };
  #count = 0;
  /** An empty queue must have no timer, but its holds still apply to the next message. */
  #hasTimers = true;

  constructor(host: PluginHost<Message>, typeOf: (message: Message) => unknown) {
    this.#host = host;
    this.#keyOf = {
      queue: () => undefined,
      type: (entry) => typeOf(entry.message),
      group: groupKeyOf,
    };
  }

  add(scope: Scope, entry: Entry<Message>, delay: number): void {
    const key = this.#keyOf[scope](entry);
    const until = this.#host.clock.now() + delay;
    const existing = this.#holds[scope].get(key);
    if (existing && existing.until >= until) return;
    const hold = existing ?? {
      until,
      cancelTimer: undefined,
      waitList: new WaitList(),
      closedGroupLists: new Set(),
    };
    hold.until = until;
    this.#holds[scope].set(key, hold);
    this.#startTimer(scope, key, hold, delay);
    if (!existing && ++this.#count === 1) this.#host.addPlugin(this);
  }

  canStart(entry: Entry<Message>): boolean | WaitList {
    if (entry.state === 'suspended') return true;
    if (!this.#hasTimers) this.#restartTimers();
    if (this.#holds.queue.size > 0) return false;
    const groupHold = this.#holds.group.get(groupKeyOf(entry));
    if (!groupHold) return this.#holds.type.get(this.#keyOf.type(entry))?.waitList ?? true;
    // Closing the group's own list takes one step, however many of its messages wait.
    const groupList = groupWaitListOf(entry);
    if (groupList) groupHold.closedGroupLists.add(groupList);
    return groupList ?? groupHold.waitList;
  }

  onState(entry: Entry<Message>): void {
    if (entry.state !== 'done' || this.#host.size > 0) return;
    this.#forEachHold((_scope, _key, hold) => hold.cancelTimer?.());
    this.#hasTimers = false;
  }

  #restartTimers(): void {
    const now = this.#host.clock.now();
    this.#hasTimers = true;
    this.#forEachHold((scope, key, hold) => {
      if (hold.until <= now) this.#end(scope, key, hold);
      else this.#startTimer(scope, key, hold, hold.until - now);
    });
  }

  #startTimer(scope: Scope, key: unknown, hold: Hold, ms: number): void {
    hold.cancelTimer?.();
    hold.cancelTimer = this.#host.clock.after(ms, () => this.#end(scope, key, hold));
  }

  #end(scope: Scope, key: unknown, hold: Hold): void {
    const host = this.#host;
    hold.cancelTimer?.();
    this.#holds[scope].delete(key);
    for (const list of hold.closedGroupLists) list.open();
    // A hold and a release take an entry out of this list, so that it takes turns with its group again.
    for (let node = hold.waitList.first; node; node = hold.waitList.first) {
      const entry = node.value as Entry<Message>;
      if (!groupWaitListOf(entry)) break;
      host.hold(entry);
      host.release(entry);
    }
    hold.waitList.open();
    if (--this.#count === 0) host.removePlugin(this);
    host.wake();
  }

  #forEachHold(visit: (scope: Scope, key: unknown, hold: Hold) => void): void {
    for (const scope of ['queue', 'type', 'group'] as const) {
      for (const [key, hold] of this.#holds[scope]) visit(scope, key, hold);
    }
  }
}
