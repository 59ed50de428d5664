import type { Entry, State } from './entry.js';
import { assert } from './invariants.js';
import type { MaybeRetry, Outcome, Plugin, PushRequest } from './plugin.js';
import type { WaitList } from './wait-list.js';

/**
 * The plugins of one queue. Each method calls the hook of the same name on them, in order. A method
 * that returns a decision stops at the first plugin that makes it.
 */
export class Plugins<Message> {
  /** Replaced on each change, so that a hook may add or remove a plugin. */
  #all: readonly Plugin<Message>[] = [];
  /** For the hooks that every message meets, the plugins that have each. */
  #with = withEachHook<Message>([]);
  /** Whether every message must wait in an entry. */
  forbidBare = false;
  /** Whether a plugin must approve each start, or see each change of state. */
  watchEntries = false;
  /** The plugins that have `findShortage`, `enterContext`, `around` and `deliver`. */
  roomLimiter: Plugin<Message> | undefined;
  contextSwitcher: Plugin<Message> | undefined;
  wrapper: Plugin<Message> | undefined;
  deliverer: Plugin<Message> | undefined;

  add(plugin: Plugin<Message>): void {
    const all = [...this.#all, plugin];
    this.#set([...all.filter((p) => !p.onlyWatches), ...all.filter((p) => p.onlyWatches)]);
  }

  remove(plugin: Plugin<Message>): void {
    this.#set(this.#all.filter((other) => other !== plugin));
  }

  #set(all: Plugin<Message>[]): void {
    this.#all = all;
    this.#with = withEachHook(all);
    this.forbidBare = all.some((plugin) => !plugin.allowsBare);
    this.watchEntries = all.some((p) => p.canStart || p.onState || p.enterContext || p.around);
    this.roomLimiter = onlyWith('findShortage', all);
    this.deliverer = onlyWith('deliver', all);
    this.contextSwitcher = onlyWith('enterContext', all);
    this.wrapper = onlyWith('around', all);
  }

  /** Changes an entry's state and tells the plugins. Only the fast paths set a state directly. */
  setState(entry: Entry<Message>, state: State, outcome?: Outcome): void {
    const from = entry.state;
    entry.state = state;
    if (this.watchEntries === false) return;
    for (const plugin of this.#with.onState) plugin.onState?.(entry, from, outcome);
  }

  prepare(entry: Entry<Message>, request: PushRequest | undefined): void {
    for (const plugin of this.#with.prepare) plugin.prepare?.(entry, request);
  }

  findDuplicate(entry: Entry<Message>): Entry<Message> | undefined {
    for (const plugin of this.#with.findDuplicate) {
      const duplicate = plugin.findDuplicate?.(entry);
      if (duplicate) return duplicate;
    }
    return undefined;
  }

  combine(old: Entry<Message>, next: Entry<Message>, takesPlace: boolean): void {
    for (const plugin of this.#all) plugin.combine?.(old, next, takesPlace);
  }

  onReplace(old: Entry<Message>, next: Entry<Message>): void {
    for (const plugin of this.#all) plugin.onReplace?.(old, next);
  }

  onAccept(entry: Entry<Message>): void {
    for (const plugin of this.#with.onAccept) plugin.onAccept?.(entry);
  }

  /** The first answer that is not `true`, or else `true`. */
  canStart(entry: Entry<Message>): boolean | WaitList {
    for (const plugin of this.#with.canStart) {
      const answer = plugin.canStart?.(entry) ?? true;
      if (answer !== true) return answer;
    }
    return true;
  }

  around<Result>(entry: Entry<Message>, run: () => Result): Result {
    return this.wrapper?.around ? this.wrapper.around(entry, run) : run();
  }

  canRetry(entry: Entry<Message>): boolean {
    return this.#all.every((plugin) => plugin.canRetry?.(entry) ?? true);
  }

  retryDelay(
    entry: Entry<Message>,
    error: unknown,
    canRetry: boolean,
  ): MaybeRetry | Promise<MaybeRetry> {
    for (const plugin of this.#all) {
      const retry = plugin.retryDelay?.(entry, error, canRetry);
      if (retry) return retry;
    }
    return undefined;
  }

  onProgress(entry: Entry<Message>, value: unknown): void {
    for (const plugin of this.#all) plugin.onProgress?.(entry, value);
  }

  onNothingToStart(): void {
    for (const plugin of this.#all) plugin.onNothingToStart?.();
  }

  onStall(): void {
    for (const plugin of this.#all) plugin.onStall?.();
  }
}

/** Returns the plugin that has this hook. Throws if two have it, since only one would be called. */
function onlyWith<Message>(
  hook: keyof Plugin<Message>,
  all: Plugin<Message>[],
): Plugin<Message> | undefined {
  const having = all.filter((plugin) => plugin[hook]);
  assert(having.length <= 1, `only one plugin has ${hook}`);
  return having[0];
}

function withEachHook<Message>(all: Plugin<Message>[]) {
  const having = (hook: keyof Plugin<Message>) => all.filter((plugin) => plugin[hook]);
  return {
    prepare: having('prepare'),
    findDuplicate: having('findDuplicate'),
    onAccept: having('onAccept'),
    canStart: having('canStart'),
    onState: having('onState'),
  };
}
