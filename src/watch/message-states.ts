import { Chain, type Link } from '../containers/chain.js';
import { typeOf } from '../routing/router.js';
import type { QueueEvent } from '../types/events.js';
import type { TypeCounts, WatchedItem } from './types.js';

type Counts = { -readonly [State in keyof TypeCounts]: number };

interface Tracked<Message> {
  item: WatchedItem<Message>;
  readonly counts: Counts;
  link: Link<Tracked<Message>> | undefined;
}

/** The state of each message, from events alone. An event costs O(1), however many wait. */
export class MessageStates<Message> {
  readonly #limit: number;
  readonly #discriminant: string;
  readonly #live = new Map<number, Tracked<Message>>();
  readonly #waiting = new Chain<Tracked<Message>>();
  readonly #running = new Chain<Tracked<Message>>();
  readonly #ended = new Chain<Tracked<Message>>();
  readonly #types = new Map<string, Counts>();

  constructor(limit: number, discriminant: string) {
    this.#limit = limit;
    this.#discriminant = discriminant;
  }

  apply(event: QueueEvent<Message>): void {
    if (event.type === 'accepted') return this.#add(event.id, event.message);
    const tracked = this.#live.get(event.id) as Tracked<Message>;
    const { item } = tracked;
    switch (event.type) {
      case 'progress':
        tracked.item = { ...item, progress: event.value };
        return;
      case 'started':
        return this.#move(tracked, {
          ...item,
          state: 'running',
          attempt: event.attempt,
          progress: undefined,
          error: undefined,
        });
      case 'retrying':
        return this.#move(tracked, { ...item, state: 'waiting', error: event.error });
      case 'failed':
        return this.#move(tracked, { ...item, state: 'failed', error: event.error });
      default:
        return this.#move(tracked, { ...item, state: event.type });
    }
  }

  types(): Record<string, TypeCounts> {
    return Object.fromEntries(Array.from(this.#types, ([type, counts]) => [type, { ...counts }]));
  }

  items(): WatchedItem<Message>[] {
    const listed = [...this.#running];
    const most = listed.length + this.#limit;
    for (let link = this.#waiting.first; link && listed.length < most; link = link.next)
      listed.push(link.value);
    return [...listed, ...this.#ended].map(({ item }) => item);
  }

  #add(id: number, message: Message): void {
    const type = String(typeOf(message, this.#discriminant));
    const counts = this.#types.get(type) ?? { waiting: 0, running: 0, completed: 0, failed: 0 };
    const item = {
      id,
      message,
      state: 'waiting',
      attempt: 0,
      progress: undefined,
      error: undefined,
    } as const;
    const tracked: Tracked<Message> = { item, counts, link: undefined };
    this.#types.set(type, counts);
    this.#live.set(id, tracked);
    this.#move(tracked, item);
  }

  #move(tracked: Tracked<Message>, item: WatchedItem<Message>): void {
    const from = tracked.item.state;
    if (tracked.link && from !== 'dropped') {
      this.#listOf(from).remove(tracked.link);
      tracked.counts[from]--;
    }
    const list = this.#listOf(item.state);
    tracked.item = item;
    tracked.link = list.add(tracked);
    if (item.state !== 'dropped') tracked.counts[item.state]++;
    if (list !== this.#ended) return;
    this.#live.delete(item.id);
    if (list.size > this.#limit) list.shift();
  }

  #listOf(state: WatchedItem<Message>['state']): Chain<Tracked<Message>> {
    return state === 'waiting' ? this.#waiting : state === 'running' ? this.#running : this.#ended;
  }
}
