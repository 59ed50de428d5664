import type { Entry } from '../core/entry.js';
import type { Plugin } from '../core/plugin.js';
import { WaitList } from '../core/wait-list.js';
import { keyOf } from '../plugins/key.js';
import type { Pool } from './pool.js';
import type { Thread } from './thread.js';

/** Keys are hashed to this many slots, so that any number of keys takes the same memory. */
const SLOTS = 4096;

/** The option `affinity`: each key stays on one thread. Others go past a message whose thread is busy. */
export class AffinityPlugin<Message> implements Plugin<Message> {
  readonly #pool: Pool<Message>;
  readonly #threadOfSlot = new Map<number, Thread<Message>>();
  /** For each thread that has slots: how many, and the messages that wait for it. */
  readonly #loads = new Map<Thread<Message>, { slots: number; waitList: WaitList }>();
  readonly #objectSlots = new WeakMap<object, number>();
  #objectCount = 0;

  constructor(pool: Pool<Message>) {
    this.#pool = pool;
  }

  canStart(entry: Entry<Message>): boolean | WaitList {
    if (entry.state === 'suspended' || keyOf(entry) === undefined) return true;
    const thread = this.threadFor(entry);
    if (!thread) return !this.#pool.expectsThread;
    return thread.free || (this.#loads.get(thread)?.waitList ?? false);
  }

  /** The thread of a message's key. A key that has none gets the free thread with the fewest slots. */
  threadFor(entry: Entry<Message>): Thread<Message> | undefined {
    const key = keyOf(entry);
    if (key === undefined) return undefined;
    const slot = this.#slotOf(key);
    const assigned = this.#threadOfSlot.get(slot);
    if (assigned?.state === 'ready') return assigned;
    // A key stays with its first thread, so a new key waits for the threads that are starting.
    if (this.#pool.expectsThread) return undefined;
    const slotsOf = (thread: Thread<Message>): number => this.#loads.get(thread)?.slots ?? 0;
    const free = this.#pool.threads.filter((thread) => thread.free);
    const [chosen] = free.sort((a, b) => slotsOf(a) - slotsOf(b));
    if (!chosen) return undefined;
    const load = this.#loads.get(chosen) ?? { slots: 0, waitList: new WaitList() };
    load.slots++;
    this.#loads.set(chosen, load);
    this.#threadOfSlot.set(slot, chosen);
    return chosen;
  }

  /** Opens the wait list of each thread that is free or has gone. Call it before each start. */
  openWaitLists(): void {
    for (const [thread, { waitList }] of this.#loads) {
      const isGone = thread.state !== 'ready';
      if (isGone) this.#loads.delete(thread);
      if (isGone || thread.free) waitList.open();
    }
  }

  #slotOf(key: unknown): number {
    if (Object(key) === key) {
      const slot = this.#objectSlots.get(key as object) ?? this.#objectCount++ % SLOTS;
      this.#objectSlots.set(key as object, slot);
      return slot;
    }
    const text = String(key);
    let hash = 0;
    for (let at = 0; at < text.length; at++)
      hash = (Math.imul(hash, 31) + text.charCodeAt(at)) >>> 0;
    return hash % SLOTS;
  }
}
