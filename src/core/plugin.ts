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
}

/** The only way in which a feature attaches to the core. Every member is optional. */
export interface Plugin<Message> {
  /**
   * By default, a plugin makes every message wait in an entry. With this flag, plain messages may
   * wait bare: they skip `prepare` and `onAccept`, and get an entry only when they leave.
   */
  readonly allowsBare?: boolean;
  /** It changes nothing, so it is called after the plugins that do. */
  readonly onlyWatches?: boolean;

  /** Called inside the push, before anything has changed. A throw refuses the push. */
  prepare?(entry: Entry<Message>, request: PushRequest | undefined): void;
  /** Returns the blocked or waiting entry whose place a new entry should take. */
  findDuplicate?(entry: Entry<Message>): Entry<Message> | undefined;
  /** `next` has taken the place of `old`. The state of neither has changed yet. */
  onReplace?(old: Entry<Message>, next: Entry<Message>): void;
  /** The message now counts as accepted. So does one that is dropped without ever waiting. */
  onAccept?(entry: Entry<Message>): void;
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
  /** Asked when an attempt fails. The first answer counts. A throw fails the message with that error. */
  retryDelay?(entry: Entry<Message>, error: unknown): MaybeRetry | Promise<MaybeRetry>;
  /** Called after each change of `entry.state`. Take and return permits here. */
  onState?(entry: Entry<Message>, from: State, outcome: Outcome | undefined): void;
  onProgress?(entry: Entry<Message>, value: unknown): void;
  /** Every handler that has not returned is suspended, and no message can start. */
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
