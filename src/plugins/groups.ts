import { Chain, type Link } from '../containers/chain.js';
import { isInWaitList } from '../core/backlog.js';
import { type Entry, EntryData, type State } from '../core/entry.js';
import type { Plugin, PluginHost, Shortage } from '../core/plugin.js';
import { WaitList } from '../core/wait-list.js';
import type { Overflow, PerGroup, TypeOptions } from '../types/options.js';
import { checkLimits, type Limits, NO_LIMITS, Quota } from './quota.js';
import type { Cost } from './rate-window.js';

interface Type<Message> {
  readonly quota: Quota<Message>;
  readonly waitList: WaitList;
}

interface Group<Message> {
  readonly key: unknown;
  readonly quota: Quota<Message>;
  /** A list for each limited type, as a child of that type's list, and one for all other types. */
  readonly waitLists: Map<Type<Message> | undefined, WaitList>;
  turn: number;
  /** How many of its messages are not done. */
  size: number;
  /** Set while it has no message, and is kept only because its rate limit remembers recent starts. */
  idleLink: Link<{ group: Group<Message>; until: number }> | undefined;
}

interface Membership<Message> {
  readonly type: Type<Message> | undefined;
  readonly groupKey: unknown;
  /** These are set once the push has been blocked or accepted, so a refused push creates no group. */
  group: Group<Message> | undefined;
  groupList: WaitList | undefined;
}

const TYPE_COST = /* @__PURE__ */ new EntryData<Cost>();
const GROUP_COST = /* @__PURE__ */ new EntryData<Cost>();
const MEMBERSHIP = /* @__PURE__ */ new EntryData<unknown>();

function membershipOf<Message>(entry: Entry<Message>): Membership<Message> | undefined {
  return MEMBERSHIP.get(entry) as Membership<Message> | undefined;
}

/** What `perGroup.by` returned for the entry. */
export function groupKeyOf<Message>(entry: Entry<Message>): unknown {
  return membershipOf(entry)?.groupKey;
}

/** The wait list of the entry's group. Without `perGroup` there is none. */
export function groupWaitListOf<Message>(entry: Entry<Message>): WaitList | undefined {
  return membershipOf(entry)?.groupList;
}

export interface GroupSettings<Message> {
  perType: Map<string, TypeOptions<Message>>;
  perGroup: PerGroup<Message> | undefined;
  overflow: Overflow | undefined;
  typeNameOf(message: Message): string | undefined;
}

/**
 * The limits of `perType` and `perGroup`. Other messages go past one that a limit holds back.
 *
 * With `perGroup`, every message waits in a list of its group, and each start gives the group a new
 * turn, behind all the others.
 */
export class GroupsPlugin<Message> implements Plugin<Message> {
  readonly #host: PluginHost<Message>;
  readonly #settings: GroupSettings<Message>;
  readonly #types = new Map<string | undefined, Type<Message>>();
  readonly #groups = new Map<unknown, Group<Message>>();
  readonly #groupLimits: Limits<Message>;
  /** In the order in which they can be forgotten. */
  readonly #idleGroups = new Chain<{ group: Group<Message>; until: number }>();
  #lastTurn = 0;
  /** Absent if there is no `maxSize`, so that a blocked push then needs no wait list. */
  readonly findShortage?: (entry: Entry<Message>) => Shortage<Message> | undefined;

  constructor(host: PluginHost<Message>, settings: GroupSettings<Message>) {
    const { perType, perGroup } = settings;
    this.#host = host;
    this.#settings = settings;
    this.#groupLimits = checkLimits(host, 'perGroup', perGroup ?? {}, GROUP_COST);
    for (const [name, options] of perType) {
      const limits = checkLimits(host, `perType.${name}`, options, TYPE_COST);
      const waitList = new WaitList();
      this.#types.set(name, { waitList, quota: this.#createQuota(limits, () => waitList.open()) });
    }
    if ([perGroup, ...perType.values()].some((limits) => limits?.maxSize !== undefined))
      this.findShortage = (entry) => this.#findShortage(entry);
  }

  prepare(entry: Entry<Message>): void {
    const { perGroup, typeNameOf } = this.#settings;
    const type = this.#types.get(typeNameOf(entry.message));
    if (!type && !perGroup) return;
    const groupKey = perGroup?.by(entry.message);
    for (const rate of [type?.quota.limits.rate, this.#limitsOf(groupKey).rate])
      rate?.costs.prepare(entry, rate.limit);
    MEMBERSHIP.set(entry, { type, groupKey, group: undefined, groupList: undefined });
    if (this.#idleGroups.size > 0) this.#forgetIdleGroups();
  }

  canStart(entry: Entry<Message>): boolean | WaitList {
    const membership = membershipOf(entry);
    if (!membership) return true;
    const { type, group, groupList } = membership;
    if (entry.state === 'suspended')
      return type?.quota.findResumeList() ?? group?.quota.findResumeList() ?? true;

    if (!isInWaitList(entry)) {
      if (groupList) return groupList;
      // A cheap message must not pass an expensive one that waits for the rate limit.
      if (type && type.waitList.size > 0) return type.waitList;
    }
    if (group && groupList && !group.quota.allowsStart(entry)) return groupList;
    if (!type || type.quota.allowsStart(entry)) return true;
    // An entry in another plugin's list must go back to its group's list, which is below the type's.
    return groupList && entry.extras?.listNode?.list !== groupList ? groupList : type.waitList;
  }

  onState(entry: Entry<Message>, from: State): void {
    const membership = membershipOf(entry);
    if (!membership || (from === 'new' && entry.state === 'done')) return;
    if (from === 'new' && this.#settings.perGroup) this.#join(membership);
    const { type, group } = membership;
    type?.quota.onState(entry, from);
    if (!group) return;
    group.quota.onState(entry, from);
    if (from === 'waiting' && entry.state === 'running') this.#giveLastTurn(group);
    if (entry.state === 'done') this.#leave(group);
  }

  #findShortage(entry: Entry<Message>): Shortage<Message> | undefined {
    const { type, groupKey } = membershipOf(entry) ?? {};
    const groupQuota = this.#groups.get(groupKey)?.quota;
    const fullGroup = groupQuota?.isFull ? groupQuota : undefined;
    const fullType = type?.quota.isFull ? type.quota : undefined;
    const waitList = (fullGroup ?? fullType)?.blockedList;
    if (!waitList) return undefined;
    const oldest = fullGroup?.oldest ? [fullGroup.oldest] : [];
    const freesTypeToo = oldest.some((other) => membershipOf(other)?.type === type);
    if (fullType?.oldest && !freesTypeToo) oldest.push(fullType.oldest);
    return { waitList, oldest };
  }

  #limitsOf(groupKey: unknown): Limits<Message> {
    return groupKey === undefined ? NO_LIMITS : this.#groupLimits;
  }

  #createQuota(limits: Limits<Message>, onRoom: () => void): Quota<Message> {
    return new Quota(this.#host, limits, this.#settings.overflow === 'drop-oldest', onRoom);
  }

  #createGroup(key: unknown): Group<Message> {
    const waitLists: Group<Message>['waitLists'] = new Map();
    const quota = this.#createQuota(this.#limitsOf(key), () => {
      for (const list of waitLists.values()) list.open();
    });
    const group = { key, quota, waitLists, turn: 0, size: 0, idleLink: undefined };
    this.#groups.set(key, group);
    return group;
  }

  #join(membership: Membership<Message>): void {
    const { type, groupKey } = membership;
    const group = this.#groups.get(groupKey) ?? this.#createGroup(groupKey);
    if (group.idleLink) this.#idleGroups.remove(group.idleLink);
    group.idleLink = undefined;
    if (group.size++ === 0) this.#giveLastTurn(group);
    let list = group.waitLists.get(type);
    if (!list) {
      list = new WaitList(type?.waitList);
      list.setTurn(group.turn);
      group.waitLists.set(type, list);
    }
    membership.group = group;
    membership.groupList = list;
  }

  #giveLastTurn(group: Group<Message>): void {
    group.turn = ++this.#lastTurn;
    for (const list of group.waitLists.values()) list.setTurn(group.turn);
  }

  #leave(group: Group<Message>): void {
    if (--group.size > 0) return;
    const per = group.quota.limits.rate?.limit.per;
    if (per === undefined) this.#groups.delete(group.key);
    else group.idleLink = this.#idleGroups.add({ group, until: this.#host.clock.now() + per });
  }

  /** Pushes do this, not a timer, because an idle queue must not keep the process alive. */
  #forgetIdleGroups(): void {
    const now = this.#host.clock.now();
    while (this.#idleGroups.first && this.#idleGroups.first.value.until <= now)
      this.#groups.delete(this.#idleGroups.shift()?.group.key);
  }
}
