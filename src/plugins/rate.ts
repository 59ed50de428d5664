import { checkRateLimit, type RateLimit } from '../common/rate-limit.js';
import { EntryData } from '../core/entry.js';
import type { Plugin, PluginHost } from '../core/plugin.js';
import { type Cost, Costs, RateWindow } from './rate-window.js';

const COST = /* @__PURE__ */ new EntryData<Cost>();

/** The option and the property `rateLimit`. Its plugin is installed only while there is a limit. */
export class QueueRate<Message> {
  readonly #host: PluginHost<Message>;
  readonly #warned = new Set<string>();
  /** It outlives each limit, so that recent starts count against the next one. */
  #window: RateWindow | undefined;
  #limit: RateLimit<Message> | undefined;
  #plugin: Plugin<Message> | undefined;

  constructor(host: PluginHost<Message>) {
    this.#host = host;
  }

  get limit(): RateLimit<Message> | undefined {
    return this.#limit;
  }

  set limit(given: RateLimit<Message> | undefined) {
    const limit =
      given === undefined
        ? given
        : Object.freeze(checkRateLimit('rateLimit', given, this.#warned, 0));
    const previous = this.#plugin;
    this.#window?.cancelTimer();
    this.#limit = limit;
    this.#plugin = limit && this.#createPlugin(limit);
    if (previous) this.#host.removePlugin(previous);
    if (this.#plugin) this.#host.addPlugin(this.#plugin);
  }

  #createPlugin(limit: RateLimit<Message>): Plugin<Message> {
    const host = this.#host;
    const costs = new Costs(host, 'rateLimit', COST);
    this.#window ??= new RateWindow(host.clock, () => host.wake());
    const window = this.#window;
    return {
      allowsBare: !limit.cost,
      prepare: (entry) => costs.prepare(entry, limit),
      // A resumption is not a start.
      canStart: (entry) =>
        entry.state === 'suspended' || window.allows(limit, costs.of(entry, limit)),
      onState(entry, from) {
        const hasStarted = entry.state === 'running' && (from === 'waiting' || from === 'leased');
        if (hasStarted) window.record(limit, costs.of(entry, limit));
        else if (host.size === 0) window.cancelTimer();
      },
    };
  }
}
