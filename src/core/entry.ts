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
    if (extras !== undefined) {
      extras.stopLimit?.();
      extras.parent?.childSettled(this);
      extras.stopLimit = extras.parent = undefined;
    }
    settle(value);
    return true;
  }
}

/** The fields that few messages need. They are created on first use, by `extrasOf`. */
export class Extras<Message> {
  // What the push asked for.
  priority = 0;
  delayMs = 0;
  signal: AbortSignal | undefined;
  onProgress: ((value: unknown) => unknown) | undefined;
  /** The push asked for something that would be lost if the message waited bare. */
  needsEntry = false;
  /** Removes the timer of `timeout` and the listener on `signal`. */
  stopLimit: (() => void) | undefined;
  /** For follow-up work: the handler that waits for the promise. */
  parent: Attempt<Message> | undefined;

  // Owned by the buffer.
  blockedLink: Link<Entry<Message>> | undefined;
  isAccepted = false;
  delay: Delay<Message> | undefined;

  // Owned by the backlog.
  /** Its rank: see `Rank`. An `order` of 0 means that it has none yet. */
  level = 0;
  order = 0;
  /** It cannot start while this is over 0. */
  holds = 0;
  /** Its nodes while it is parked: among all parked entries, and in a wait list unless it is held. */
  parkedNode: HeapNode<Entry<Message>> | undefined;
  listNode: HeapNode<Entry<Message>> | undefined;
  /** It has been removed, but is still inside the container. */
  isTombstone = false;
  /** A replaced entry stays in the container as the `placeholder` of its latest `replacement`. */
  replacement: Entry<Message> | undefined;
  placeholder: Entry<Message> | undefined;

  // Owned by the dispatcher.
  worker: Worker<Message> | undefined;
  hasStarted = false;
  /** The number of its current or next attempt, from 1. */
  attempt = 1;
  /** Why its last attempt failed, once it has been requeued. */
  lastFailure: { error: unknown } | undefined;

  /** Each plugin's own data: see `EntryData`. */
  [pluginData: symbol]: unknown;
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
