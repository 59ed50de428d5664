import { checkCount } from '../common/check.js';
import { checkRateLimit, type RateLimit } from '../common/rate-limit.js';
import { isInWaitList } from '../core/backlog.js';
import { type Entry, EntryData, type State } from '../core/entry.js';
import type { Plugin, PluginHost } from '../core/plugin.js';
import { WaitList } from '../core/wait-list.js';
import type { TypeOptions } from '../types/options.js';
import { type Cost, Costs, RateWindow } from './rate-window.js';

const TYPE_COST = /* @__PURE__ */ new EntryData<Cost>();
const GROUP = /* @__PURE__ */ new EntryData<unknown>();

/** Messages that share a number of workers and a rate limit. */
class Group<Message> {
  readonly waitList = new WaitList();
  /** Its suspended handlers that want a worker back. */
  readonly resumeList = new WaitList();
  readonly #workers: number;
  readonly #rate:
    | { limit: RateLimit<Message>; window: RateWindow; costs: Costs<Message> }
    | undefined;
  #running = 0;
  #waiting = 0;

  constructor(host: PluginHost<Message>, name: string, options: TypeOptions<Message>) {
    const { workers = Infinity, rateLimit } = options;
    this.#workers = checkCount(`${name}.workers`, workers, 1);
    if (rateLimit === undefined) return;
    this.#rate = {
      limit: checkRateLimit(`${name}.rateLimit`, rateLimit),
      costs: new Costs(host, `${name}.rateLimit`, TYPE_COST),
      window: new RateWindow(host.clock, () => {
        this.waitList.open();
        host.wake();
      }),
    };
  }

  prepare(entry: Entry<Message>): void {
    this.#rate?.costs.prepare(entry, this.#rate.limit);
  }

  hasWorker(): boolean {
    return this.#running < this.#workers;
  }

  allowsStart(entry: Entry<Message>): boolean {
    const rate = this.#rate;
    return (
      this.hasWorker() &&
      (!rate || rate.window.allows(rate.limit, rate.costs.of(entry, rate.limit)))
    );
  }

  onState(entry: Entry<Message>, from: State): void {
    const rate = this.#rate;
    if (entry.state === 'waiting') this.#waiting++;
    if (from === 'waiting' && --this.#waiting === 0) rate?.window.cancelTimer();
    if (entry.state === 'running') {
      this.#running++;
      if (from === 'waiting') rate?.window.record(rate.limit, rate.costs.of(entry, rate.limit));
    } else if (from === 'running') {
      this.#running--;
      this.resumeList.open();
      this.waitList.open();
    }
  }
}

/** The limits of the option `perType`. Other types go past a message that they hold back. */
export function groupsPlugin<Message>(
  host: PluginHost<Message>,
  perType: Map<string, TypeOptions<Message>>,
  typeNameOf: (message: Message) => string | undefined,
): Plugin<Message> {
  const types = new Map<string | undefined, Group<Message>>();
  for (const [type, options] of perType)
    types.set(type, new Group(host, `perType.${type}`, options));
  const groupOf = (entry: Entry<Message>) => GROUP.get(entry) as Group<Message> | undefined;

  return {
    prepare(entry) {
      const group = types.get(typeNameOf(entry.message));
      group?.prepare(entry);
      if (group) GROUP.set(entry, group);
    },
    canStart(entry) {
      const group = groupOf(entry);
      if (!group) return true;
      if (entry.state === 'suspended') return group.hasWorker() || group.resumeList;
      // A cheap message must not pass an expensive one that waits for the rate limit.
      const mustJoin = group.waitList.size > 0 && !isInWaitList(entry);
      return (!mustJoin && group.allowsStart(entry)) || group.waitList;
    },
    onState: (entry, from) => groupOf(entry)?.onState(entry, from),
  };
}
