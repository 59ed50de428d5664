import { check, checkFunction, checkOptions } from '../common/check.js';
import { QueueError } from '../common/errors.js';
import { guard } from '../common/failures.js';
import { childrenOf, parentOf } from '../core/attempt.js';
import { remainingDelay } from '../core/delays.js';
import { type Entry, EntryData, extrasOf, type State } from '../core/entry.js';
import type { Outcome, Plugin, PluginHost } from '../core/plugin.js';
import type { DedupeOptions } from '../types/options.js';
import { ID, isQueued } from './dedupe.js';

/** The callers who share one result. */
interface Sharing<Message> {
  /** The entry that will produce it. */
  producer: Entry<Message>;
  /** The dropped entries whose `submit` still waits for it. */
  readonly followers: Set<Entry<Message>>;
  /** Whether a dropped entry was a push. Its caller cannot cancel, so the producer must run. */
  hasPush: boolean;
}

const SHARING = /* @__PURE__ */ new EntryData<unknown>();

function sharingOf<Message>(entry: Entry<Message>): Sharing<Message> | undefined {
  return SHARING.get(entry) as Sharing<Message> | undefined;
}

/** The option `dedupe` as an object: messages with one id become one, and their submits share its result. */
export class SharedDedupePlugin<Message> implements Plugin<Message> {
  readonly #host: PluginHost<Message>;
  readonly #options: DedupeOptions<Message>;
  /** For each id, its newest entry, until that is done. */
  readonly #newest = new Map<unknown, Entry<Message>>();
  /** For each id, the entry that started last, until that is done. */
  readonly #lastStarted = new Map<unknown, Entry<Message>>();

  constructor(host: PluginHost<Message>, options: DedupeOptions<Message>) {
    checkOptions(options, ['id', 'merge', 'debounce', 'joinRunning'], 'dedupe');
    const { id, merge, debounce = false, joinRunning = false } = options;
    checkFunction('dedupe.id', id);
    if (merge !== undefined) checkFunction('dedupe.merge', merge);
    for (const [name, value] of Object.entries({ debounce, joinRunning }))
      check(typeof value === 'boolean', `dedupe.${name}`, value, 'true or false');
    this.#host = host;
    this.#options = { id, merge, debounce, joinRunning };
  }

  prepare(entry: Entry<Message>): void {
    ID.set(entry, this.#options.id(entry.message));
  }

  findDuplicate(entry: Entry<Message>): Entry<Message> | undefined {
    const newest = this.#newest.get(ID.get(entry));
    if (!newest || newest === entry) return undefined;
    if (isQueued(newest)) return newest;
    const joins =
      this.#options.joinRunning && entry.state === 'new' && !waitsForPusher(newest, entry);
    return joins ? newest : undefined;
  }

  combine(old: Entry<Message>, next: Entry<Message>, takesPlace: boolean): void {
    const { debounce } = this.#options;
    this.#merge(old, next);
    if (!takesPlace) return;
    const [from, to] = [extrasOf(old), extrasOf(next)];
    const delayMs = to.delayMs ?? 0;
    to.priority = this.#host.moreUrgent(from.priority, to.priority);
    if (debounce) to.delayMs = delayMs;
    else if (old.state === 'blocked') to.delayMs = Math.min(from.delayMs ?? 0, delayMs);
    else to.delayMs = delayMs < remainingDelay(old, this.#host.clock) ? delayMs : undefined;
  }

  /** A retry must not run after a newer message of its id has started. */
  canRetry(entry: Entry<Message>): boolean {
    const id = ID.get(entry);
    const newest = this.#newest.get(id);
    return id === undefined || newest === entry || (!!newest && isQueued(newest));
  }

  onState(entry: Entry<Message>, from: State): void {
    const id = ID.get(entry);
    if (id === undefined) return;
    if (from === 'new' && isQueued(entry)) this.#newest.set(id, entry);
    else if (entry.state === 'running' && from !== 'suspended') this.#lastStarted.set(id, entry);
    else if (entry.state === 'done') this.#forget(id, entry);
  }

  onProgress(entry: Entry<Message>, value: unknown): void {
    const report = (error: unknown): void => this.#host.report(error, entry.message);
    for (const { extras } of [...(sharingOf(entry)?.followers ?? [])])
      guard(extras?.onProgress, value, undefined, report);
  }

  deliver(entry: Entry<Message>, outcome: Outcome): boolean {
    if (outcome.type === 'dedupe') {
      this.#follow(entry, this.#newest.get(ID.get(entry)) as Entry<Message>);
      return true;
    }
    const followers = sharingOf(entry)?.followers;
    if (!followers?.size) return false;
    for (const each of [...followers, entry])
      each.settle(outcome.type !== 'completed', outcome.value);
    followers.clear();
    return true;
  }

  /** The shared message is cancelled only when the last of its callers has stopped waiting. */
  findCancelled(entry: Entry<Message>): Entry<Message> | undefined {
    const sharing = sharingOf(entry);
    if (!sharing) return entry;
    const { producer, followers, hasPush } = sharing;
    followers.delete(entry);
    const isAcceptedPush = !producer.wantsResult && producer.state !== 'blocked';
    return hasPush || isAcceptedPush || followers.size > 0 || producer.resolve
      ? undefined
      : producer;
  }

  #merge(old: Entry<Message>, next: Entry<Message>): void {
    const { merge } = this.#options;
    if (!merge) return;
    const { state: oldState } = old;
    const { state: nextState, message } = next;
    const merged = merge(old.message, message);
    if (old.state !== oldState || next.state !== nextState) {
      throw new QueueError(
        'dedupe.merge removed, replaced or started a message that it was merging. Call the queue after the push, not from merge.',
        message,
      );
    }
    check(merged !== undefined, 'The result of dedupe.merge', merged, 'the message to keep');
    this.#host.verify(merged);
    next.message = merged;
  }

  #forget(id: unknown, entry: Entry<Message>): void {
    if (this.#lastStarted.get(id) === entry) this.#lastStarted.delete(id);
    if (this.#newest.get(id) !== entry) return;
    // An entry that never started has superseded nothing, so the running one is the newest again.
    const running = this.#lastStarted.get(id);
    if (running) this.#newest.set(id, running);
    else this.#newest.delete(id);
  }

  /** Makes a dropped entry, and all that followed it, wait for the result of `producer`. */
  #follow(dropped: Entry<Message>, producer: Entry<Message>): void {
    const own = sharingOf(dropped);
    const sharing = sharingOf(producer) ??
      own ?? { producer, followers: new Set(), hasPush: false };
    sharing.producer = producer;
    sharing.hasPush ||= !dropped.wantsResult || !!own?.hasPush;
    const joining = own && own !== sharing ? [...own.followers, dropped] : [dropped];
    for (const entry of joining) {
      if (entry.resolve) sharing.followers.add(entry);
      SHARING.set(entry, sharing);
    }
    SHARING.set(producer, sharing);
  }
}

/** Whether a running entry waits for the handler that pushes `entry`, which would then wait for itself. */
function waitsForPusher<Message>(running: Entry<Message>, entry: Entry<Message>): boolean {
  const parent = parentOf(entry);
  if (!parent) return false;
  const dependencies = new Set([running]);
  for (const dependency of dependencies) {
    for (const child of childrenOf(dependency))
      dependencies.add(sharingOf(child)?.producer ?? child);
  }
  return dependencies.has(parent);
}
