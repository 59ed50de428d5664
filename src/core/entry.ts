import type { Link } from '../containers/chain.js';
import type { Attempt } from './attempt.js';
import type { Delay } from './delays.js';
import type { HeapNode } from './rank-heap.js';
import type { Worker } from './workers.js';

/** What a container holds: a bare message, or an entry for a message that needs more. */
export type Item<Message> = Message | Entry<Message>;

/** Stands for "no item", since `undefined` is a valid message. */
export const NONE = /* @__PURE__ */ Symbol('none');

/** Where a message is. docs/architecture.md draws the transitions. */
export type State = 'new' | 'blocked' | 'waiting' | 'leased' | 'running' | 'suspended' | 'done';

/**
 * The record of a message that needs a promise, an option or a plugin. It has only what a `submit`
 * needs, because a small record is what makes request and reply fast.
 */
export class Entry<Message> {
  // `declare` avoids class field initializers, which V8 runs as a separate call for each object.
  declare message: Message;
  declare state: State;
  /** True for a `submit`, whose promise has the result. A push's promise resolves on acceptance. */
  declare readonly wantsResult: boolean;
  /** These two are set only while a promise is pending. */
  declare resolve: ((value: unknown) => void) | undefined;
  declare reject: ((error: unknown) => void) | undefined;
  declare extras: Extras<Message> | undefined;

  constructor(message: Message, wantsResult = false) {
    this.message = message;
    this.state = 'new';
    this.wantsResult = wantsResult;
    this.resolve = undefined;
    this.reject = undefined;
    this.extras = undefined;
  }

  createPromise(): Promise<unknown> {
    return new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  /** Resolves or rejects the promise. Returns false if none was pending. */
  settle(failed: boolean, value?: unknown): boolean {
    const settle = failed ? this.reject : this.resolve;
    if (settle === undefined) return false;
    this.resolve = this.reject = undefined;
    const { extras } = this;
    if (extras?.stopLimit || extras?.parent) {
      extras.stopLimit?.();
      extras.parent?.childSettled(this);
      extras.stopLimit = extras.parent = undefined;
    }
    settle(value);
    return true;
  }
}

/**
 * The fields that a plain `submit` does not need. They are created on first use, by `extrasOf`. The
 * optional ones take no memory until they are set: with all of them, a priority cost twice as much.
 */
export class Extras<Message> {
  priority = 0;
  /** Its place in line, from `Backlog.sequence`, or 0 until it has one. It is negative for an entry that was put first. */
  order = 0;
  /** It cannot start while this is over 0. */
  holds = 0;
  /** Set while it is running or suspended, if it had extras when it started. */
  worker: Worker<Message> | undefined;
  hasStarted = false;

  // What the push asked for.
  declare delayMs?: number | undefined;
  declare signal?: AbortSignal | undefined;
  declare onProgress?: (value: unknown) => unknown;
  /** A plugin's data would be lost if the message waited bare. */
  declare needsEntry?: true;
  /** Removes the timer of `timeout` and the listener on `signal`. */
  declare stopLimit?: (() => void) | undefined;
  /** For follow-up work: the handler that waits for the promise. */
  declare parent?: Attempt<Message> | undefined;

  // Owned by the buffer.
  declare blockedLink?: Link<Entry<Message>> | undefined;
  declare blockedNode?: HeapNode<Entry<Message>>;
  declare delay?: Delay<Message> | undefined;
  /** Once it has been requeued: the error of its last attempt, and the number of its next one. */
  declare retry?: { lastError: unknown; attempt: number };

  // Owned by the backlog.
  /** Its nodes while it is parked: one among all parked entries, and one for a wait list. */
  declare parkedNode?: HeapNode<Entry<Message>> | undefined;
  declare listNode?: HeapNode<Entry<Message>> | undefined;
  /** It has been removed, but is still inside the container. */
  declare isTombstone?: true;
  /** A replaced entry stays in the container, as the `placeholder` of its latest `replacement`. */
  declare replacement?: Entry<Message>;
  declare placeholder?: Entry<Message> | undefined;

  /** Each plugin's own data: see `EntryData`. */
  [pluginData: symbol]: unknown;
}

/** The number of an entry's current or next attempt, from 1. */
export function attemptOf<Message>(entry: Entry<Message> | undefined): number {
  return entry?.extras?.retry?.attempt ?? 1;
}

export function extrasOf<Message>(entry: Entry<Message>): Extras<Message> {
  entry.extras ??= new Extras();
  return entry.extras;
}

/** A typed field that a plugin keeps on entries. Create it once, at the top of the plugin's file. */
export class EntryData<Value> {
  readonly #key = Symbol();

  get<Message>(entry: Entry<Message>): Value | undefined {
    return entry.extras?.[this.#key] as Value | undefined;
  }

  set<Message>(entry: Entry<Message>, value: Value): Value {
    extrasOf(entry)[this.#key] = value;
    return value;
  }
}

/** The item itself if it is an entry, or else a new entry for the bare message. */
export function entryOf<Message>(item: Item<Message>, state: State = 'waiting'): Entry<Message> {
  if (item instanceof Entry) return item;
  const entry = new Entry(item);
  entry.state = state;
  return entry;
}

export function unwrap<Message>(item: Item<Message>): Message {
  return item instanceof Entry ? (item.extras?.replacement ?? item).message : item;
}

/**
 * The message in an item that a queue gave to a container. It is for containers that order by content.
 *
 * @example
 * ```ts
 * const deadlineOf = (item: unknown) => messageOf<{ deadline: number }>(item).deadline;
 * ```
 */
export function messageOf<Message = unknown>(item: unknown): Message {
  return unwrap(item as Item<Message>);
}
