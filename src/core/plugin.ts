import type { OnError } from '../common/failures.js';
import type { Clock } from '../common/timer.js';
import type { Wait } from '../common/wait.js';
import type { DropReason } from '../types/options.js';
import type { Entry, State } from './entry.js';
import type { WaitList } from './wait-list.js';

/** The options of one push. A plugin may read further ones. */
export interface PushRequest extends Wait {
  priority?: number | undefined;
  delay?: number | undefined;
  onProgress?: ((value: unknown) => unknown) | undefined;
}

/** How a message ended. `'removed'` includes a push that was refused, aborted or timed out. */
export type EndReason = 'completed' | 'failed' | 'removed' | DropReason;

/** Why a message is done, or waits again after an attempt. `value` is the result or the error. */
export type Outcome =
  { type: EndReason; value: unknown } | { type: 'retrying'; value: unknown; delay: number };

/** A decision to run a failed message again, after `delay` milliseconds. */
export interface Retry {
  delay: number;
  usesAttempt: boolean;
  /** The plugin's `canStart` enforces the delay, so the message needs no timer of its own. */
  isHeldByPlugin?: boolean;
}

/** A plugin's own limit on waiting messages has been reached. */
export interface Shortage<Message> {
  /** Where a blocked push waits. The plugin opens the list when there may be room. */
  waitList: WaitList;
  /** What `overflow: 'drop-oldest'` must drop to make room. */
  oldest: Entry<Message>[];
}

/** How an optional feature attaches to the core. Every member is optional. */
export interface Plugin<Message> {
  /**
   * By default, a plugin makes every message wait in an entry. With this flag, a push or a `submit`
   * that takes the fast path calls no hook. The plugin first sees that message when it is about to start.
   */
  readonly allowsBare?: boolean;
  /** It changes nothing, so it is called after the plugins that do. */
  readonly onlyWatches?: boolean;

  // Pushing.

  /** Called inside the push, before anything has changed. A throw refuses the push. */
  prepare?(entry: Entry<Message>, request: PushRequest | undefined): void;
  /**
   * Returns the entry that makes this one a duplicate. Of the two, one is dropped:
   * - A new entry takes the place of a blocked or waiting duplicate, and is dropped for a running one.
   * - An entry that has just been requeued is dropped, because its duplicate is newer.
   */
  findDuplicate?(entry: Entry<Message>): Entry<Message> | undefined;
  /**
   * `old` is about to be dropped for `next`, whose message this may change. A throw refuses the push,
   * or goes to `onError` if `old` is a retry. If `next` takes the place of `old`, this also sets its
   * `priority` and its `delayMs`, where `undefined` keeps the timer of `old`.
   * It must throw if a user's function that it called has changed the state of either entry.
   */
  combine?(old: Entry<Message>, next: Entry<Message>, takesPlace: boolean): void;
  /** `next` is about to take the place of `old`. The state of neither has changed yet. */
  onReplace?(old: Entry<Message>, next: Entry<Message>): void;
  /** Asked before an entry is accepted. Only one plugin may have this method. */
  findShortage?: ((entry: Entry<Message>) => Shortage<Message> | undefined) | undefined;
  /** The message now counts as accepted. So does one that is dropped without ever waiting. */
  onAccept?(entry: Entry<Message>): void;

  // Running.

  /**
   * Asked before a waiting entry starts or a suspended one resumes. It must take no permit.
   * - `true`: it may.
   * - A wait list: this entry waits there, and others may pass it. The plugin opens the list later.
   * - `false`, for a waiting entry only: nothing may start until the plugin calls `wake`.
   */
  canStart?(entry: Entry<Message>): boolean | WaitList;
  /**
   * Calls `proceed` in a microtask, in the async context in which the entry should run. The entry
   * goes on waiting until then. Only one plugin may have this method.
   */
  enterContext?(entry: Entry<Message>, proceed: () => void): void;
  /** Wraps each attempt. It must call `run` and return its result. Only one plugin may have it. */
  around?<Result>(entry: Entry<Message>, run: () => Result): Result;
  onProgress?(entry: Entry<Message>, value: unknown): void;

  // Ending.

  /** Returning false forbids any retry of a failed message. */
  canRetry?(entry: Entry<Message>): boolean;
  /**
   * Called when an attempt fails. The first answer, or promise of one, counts, unless `canRetry` is
   * false. A throw fails the message with that error.
   */
  retryDelay?(
    entry: Entry<Message>,
    error: unknown,
    canRetry: boolean,
  ): MaybeRetry | Promise<MaybeRetry>;
  /**
   * Returns true if the plugin settles the promise of a done entry, now or later. The core then does
   * not, and does not call `onError`. Only one plugin may have this method and the next.
   */
  deliver?(entry: Entry<Message>, outcome: Outcome): boolean;
  /** A caller's signal or timeout has fired. Returns the entry to cancel for it, if any. */
  findCancelled?(entry: Entry<Message>): Entry<Message> | undefined;

  // At any time.

  /** Called after each change of `entry.state`. Take and return permits here. */
  onState?(entry: Entry<Message>, from: State, outcome: Outcome | undefined): void;
  /** A handler is suspended and a slot is free, but no message can start. */
  onNothingToStart?(): void;
  /** No message can start, and every handler that has not returned waits for follow-up work. */
  onStall?(): void;
}

export type MaybeRetry = Retry | undefined;

/** What a plugin may see of its queue, and do to it. */
export interface PluginHost<Message> {
  readonly clock: Clock;
  /** How many messages take up room. */
  readonly size: number;
  readonly blocked: Iterable<Entry<Message>>;
  /** Calls the user's `onError`. */
  readonly report: OnError<Message>;
  /** Throws if the queue has no handler for the message. */
  verify(message: Message): void;
  /** Of two priorities, the one that the container serves first. */
  moreUrgent(a: number, b: number): number;
  /** Keeps a waiting entry from starting, until a matching `release`. */
  hold(entry: Entry<Message>): void;
  release(entry: Entry<Message>): void;
  /** Rejects the entry's promise. It removes a blocked or waiting entry, and aborts a running one. */
  reject(entry: Entry<Message>, reason: unknown): void;
  /** Makes the queue look for a message to start, soon. */
  wake(): void;
  addPlugin(plugin: Plugin<Message>): void;
  removePlugin(plugin: Plugin<Message>): void;
}
