/** Helpers that also work with the signals of Jest 29's jsdom and React Native, which lack `reason`. */

/** Why a signal has aborted. */
export function reasonOf({
  reason = Object.assign(new Error('Aborted.'), { name: 'AbortError' }),
}: AbortSignal): unknown {
  return reason;
}

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw reasonOf(signal);
}

/** Owns a signal. An `AbortController` is expensive, so it is created on first use. */
export class Abortable {
  // `declare` avoids a class field initializer, which is a call for each item of a pipeline.
  declare private controller: AbortController | undefined;

  get signal(): AbortSignal {
    this.controller ??= new AbortController();
    return this.controller.signal;
  }

  get aborted(): boolean {
    return !!this.controller?.signal.aborted;
  }

  abort(reason?: unknown): void {
    const signal: { reason?: unknown } = this.signal;
    if (!Reflect.has(signal, 'reason')) signal.reason = reason;
    this.controller?.abort(reason);
  }

  /** Whether an error only repeats the signal's reason. Node's `AbortError` has the reason as its `cause`. */
  explains(error: unknown): boolean {
    return (
      this.aborted && [error, (error as Error | undefined)?.cause].includes(this.signal.reason)
    );
  }
}

/** Makes each read of `aborted` or `throwIfAborted` call `poll` first, which may abort the signal. */
export function pollOnRead(signal: AbortSignal, poll: () => unknown): AbortSignal {
  const prototype = Object.getPrototypeOf(signal);
  const polled = (name: string): PropertyDescriptor => ({
    get() {
      poll();
      return Reflect.get(prototype, name, signal);
    },
  });
  return Object.defineProperties(signal, {
    aborted: polled('aborted'),
    throwIfAborted: polled('throwIfAborted'),
  });
}

export function isPolled(signal: AbortSignal): boolean {
  return Object.hasOwn(signal, 'throwIfAborted');
}

const watchers = new WeakMap<AbortSignal, Set<() => void>>();

function notifyWatchers(this: AbortSignal): void {
  for (const watcher of watchers.get(this) ?? []) watcher();
}

/**
 * Calls `watcher` when the signal aborts. Returns the function that stops watching. All watchers
 * of a signal share one listener: Node warns at eleven, and takes O(n) to add each.
 */
export function onAbort(signal: AbortSignal, watcher: () => void): () => void {
  const all = watchers.get(signal) ?? new Set();
  if (all.size === 0) {
    watchers.set(signal, all);
    signal.addEventListener('abort', notifyWatchers);
  }
  all.add(watcher);
  return () => {
    if (all.delete(watcher) && all.size === 0) signal.removeEventListener('abort', notifyWatchers);
  };
}
