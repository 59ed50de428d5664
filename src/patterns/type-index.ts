import { ANY_TYPE, isType, type Selector, selectsType } from './selector.js';

/** Limits the cache of lists, so that messages with ever new types cannot use up the memory. */
const MAX_CACHED_TYPES = 4096;

/**
 * Indexes selectors by type, so that a message is tested only against those that can select it.
 *
 * Each list is in insertion order. `add` appends in place, and `delete` replaces the list with a
 * copy. So a loop can safely read a list up to the length that it had when the loop began.
 */
export class TypeIndex<Entry extends Selector> {
  /** A list for each type that is named or cached. `ANY_TYPE` has the entries that name no type. */
  readonly lists = new Map<unknown, Entry[]>([[ANY_TYPE, []]]);
  /**
   * How many entries have a `typeTest`. With none, all unlisted types share the `ANY_TYPE` list.
   */
  #typeTestCount = 0;

  add(entry: Entry): void {
    if (entry.typeTest) this.#typeTestCount++;
    if (!this.lists.has(entry.type))
      this.lists.set(entry.type, this.#anyTypeEntriesFor(entry.type));
    for (const type of this.#typesOf(entry)) this.lists.get(type)?.push(entry);
  }

  delete(entry: Entry): void {
    if (entry.typeTest) this.#typeTestCount--;
    for (const type of this.#typesOf(entry)) {
      // Not `filter`: with thousands of listeners of one type, its callback would dominate the cost.
      const rest = this.lists.get(type)?.slice() ?? [];
      const index = rest.indexOf(entry);
      if (index >= 0) rest.splice(index, 1);
      if (type === ANY_TYPE || rest.some((other) => other.type === type))
        this.lists.set(type, rest);
      else this.lists.delete(type);
    }
  }

  /** The entries that may select a message of this type. */
  candidates(type: unknown): readonly Entry[] {
    const known = this.lists.get(type) ?? (this.#typeTestCount === 0 && this.lists.get(ANY_TYPE));
    if (known) return known;
    const list = this.#anyTypeEntriesFor(type);
    if (isType(type) && this.lists.size < MAX_CACHED_TYPES) this.lists.set(type, list);
    return list;
  }

  /**
   * A table for a `Router`, which maps each listed type to the result of `build` for its
   * candidates.
   */
  table<Route>(build: (candidates: readonly Entry[]) => Route): Map<unknown, Route> {
    const known = [...this.lists].filter(([type]) => type !== ANY_TYPE);
    return new Map(known.map(([type, list]) => [type, build(list)]));
  }

  #anyTypeEntriesFor(type: unknown): Entry[] {
    return this.lists.get(ANY_TYPE)?.filter((entry) => selectsType(entry, type)) ?? [];
  }

  /** The keys of the lists that an entry belongs in. */
  #typesOf(entry: Entry): unknown[] {
    if (entry.type !== ANY_TYPE) return [entry.type];
    return [...this.lists.keys()].filter((type) => type === ANY_TYPE || selectsType(entry, type));
  }
}
