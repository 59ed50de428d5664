import { checkCount } from '../common/check.js';
import { checkRateLimit, type RateLimit } from '../common/rate-limit.js';
import type { Entry, EntryData, State } from '../core/entry.js';
import type { PluginHost } from '../core/plugin.js';
import { createNode, type HeapNode, RankHeap } from '../core/rank-heap.js';
import { WaitList } from '../core/wait-list.js';
import type { GroupLimits } from '../types/options.js';
import { type Cost, Costs, RateWindow } from './rate-window.js';

/** The checked limits of one entry of `perType`, or of `perGroup`. */
export interface Limits<Message> {
  readonly workers: number;
  readonly maxSize: number;
  readonly rate: { limit: RateLimit<Message>; costs: Costs<Message> } | undefined;
}

export const NO_LIMITS = { workers: Infinity, maxSize: Infinity, rate: undefined };

export function checkLimits<Message>(
  host: PluginHost<Message>,
  name: string,
  { workers = Infinity, maxSize = Infinity, rateLimit }: GroupLimits<Message>,
  costData: EntryData<Cost>,
): Limits<Message> {
  const limit =
    rateLimit === undefined ? rateLimit : checkRateLimit(`${name}.rateLimit`, rateLimit);
  return {
    workers: checkCount(`${name}.workers`, workers, 1),
    maxSize: checkCount(`${name}.maxSize`, maxSize, 1),
    rate: limit && { limit, costs: new Costs(host, `${name}.rateLimit`, costData) },
  };
}

/** How much of its limits one type or one group is using, and the lists in which its messages wait. */
export class Quota<Message> {
  readonly limits: Limits<Message>;
  readonly #window: RateWindow | undefined;
  /** Opens the lists of the waiting messages. */
  readonly #onRoom: () => void;
  /** The waiting entries, oldest first. They are listed only if `maxSize` may have to drop one. */
  readonly #waitingEntries: RankHeap<Entry<Message>> | undefined;
  /** An entry keeps its node until it is done, so that a retry waits with its original age. */
  readonly #nodes: Map<Entry<Message>, HeapNode<Entry<Message>>> | undefined;
  /** These two are created on first use, because a queue may have a very large number of groups. */
  #resumeList: WaitList | undefined;
  #blockedList: WaitList | undefined;
  #running = 0;
  #waiting = 0;
  #accepted = 0;

  constructor(
    host: PluginHost<Message>,
    limits: Limits<Message>,
    dropsOldest: boolean,
    onRoom: () => void,
  ) {
    this.limits = limits;
    this.#onRoom = onRoom;
    this.#window =
      limits.rate &&
      new RateWindow(host.clock, () => {
        onRoom();
        host.wake();
      });
    if (!dropsOldest || limits.maxSize === Infinity) return;
    this.#waitingEntries = new RankHeap();
    this.#nodes = new Map();
  }

  get isFull(): boolean {
    return this.#waiting >= this.limits.maxSize;
  }

  get oldest(): Entry<Message> | undefined {
    return this.#waitingEntries?.first?.value;
  }

  /** The pushes that wait for this quota's room. */
  get blockedList(): WaitList {
    this.#blockedList ??= new WaitList();
    return this.#blockedList;
  }

  /** `undefined` if a suspended handler may resume, or else the list in which it waits. */
  findResumeList(): WaitList | undefined {
    if (this.#running < this.limits.workers) return undefined;
    this.#resumeList ??= new WaitList();
    return this.#resumeList;
  }

  allowsStart(entry: Entry<Message>): boolean {
    const { workers, rate } = this.limits;
    if (this.#running >= workers) return false;
    return !rate || !!this.#window?.allows(rate.limit, rate.costs.of(entry, rate.limit));
  }

  onState(entry: Entry<Message>, from: State): void {
    if (entry.state === 'waiting') this.#addWaiting(entry);
    else if (from === 'waiting') this.#removeWaiting(entry);
    if (entry.state === 'done') this.#nodes?.delete(entry);

    if (entry.state === 'running') {
      const { rate } = this.limits;
      this.#running++;
      if (rate && from === 'waiting')
        this.#window?.record(rate.limit, rate.costs.of(entry, rate.limit));
    } else if (from === 'running') {
      this.#running--;
      this.#resumeList?.open();
      this.#onRoom();
    }
  }

  #addWaiting(entry: Entry<Message>): void {
    this.#waiting++;
    if (!this.#nodes) return;
    const node = this.#nodes.get(entry) ?? createNode(entry, 0, ++this.#accepted);
    this.#nodes.set(entry, node);
    this.#waitingEntries?.add(node);
  }

  #removeWaiting(entry: Entry<Message>): void {
    if (--this.#waiting === 0) this.#window?.cancelTimer();
    this.#blockedList?.open();
    const node = this.#nodes?.get(entry);
    if (node) this.#waitingEntries?.remove(node);
  }
}
