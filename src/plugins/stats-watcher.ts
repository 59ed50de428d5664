import type { Plugin, PluginHost } from '../core/plugin.js';

/** Reports that `stats()` may have changed. Some changes, such as a push that blocks, have no event. */
export class StatsWatchers<Message> implements Plugin<Message> {
  readonly onlyWatches = true;
  readonly #host: PluginHost<Message>;
  readonly #callbacks = new Set<() => void>();

  constructor(host: PluginHost<Message>) {
    this.#host = host;
  }

  /** The callback runs in the middle of a step, so it may only schedule work. Returns its remover. */
  add(callback: () => void): () => void {
    if (this.#callbacks.size === 0) this.#host.addPlugin(this);
    this.#callbacks.add(callback);
    return () => {
      this.#callbacks.delete(callback);
      if (this.#callbacks.size === 0) this.#host.removePlugin(this);
    };
  }

  onState(): void {
    this.notify();
  }

  notify(): void {
    for (const callback of this.#callbacks) callback();
  }
}
