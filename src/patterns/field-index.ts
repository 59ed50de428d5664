import { ANY_TYPE, type Literal, type Selector, selectsType } from './selector.js';

/** A selector with its position in the order of subscription. */
export interface Ordered extends Selector {
  readonly serial: number;
}

/** The first position in a list, sorted by serial, whose entry has at least this serial. */
function positionOf(list: readonly Ordered[], serial: number): number {
  let low = 0;
  let high = list.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((list[middle] as Ordered).serial < serial) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The first entry of a list, sorted by serial, that has at least this serial. */
export function firstFrom<Entry extends Ordered>(
  list: readonly Entry[],
  serial: number,
): Entry | undefined {
  const position = positionOf(list, serial);
  return position < list.length ? list[position] : undefined;
}

export function earlier<Entry extends Ordered>(
  a: Entry | undefined,
  b: Entry | undefined,
): Entry | undefined {
  return a && b && b.serial < a.serial ? b : (a ?? b);
}

/**
 * Indexes selectors by their type and by one literal field, such as the `id` of a reply. A message
 * then finds its few selectors among thousands, with one lookup for each indexed field name.
 */
export class FieldIndex<Entry extends Ordered> {
  /** From type to field name to value to entries, oldest first. No map or list in it is empty. */
  readonly #types = new Map<unknown, Map<PropertyKey, Map<unknown, Entry[]>>>();

  /** Whether a message of this type may have entries here. */
  covers(type: unknown): boolean {
    return this.#types.size > 0 && (this.#types.has(type) || this.#types.has(ANY_TYPE));
  }

  /** Adds an entry that has at least one literal, and a higher serial than all others. */
  add(entry: Entry): void {
    const fields = this.#types.get(entry.type) ?? new Map<PropertyKey, Map<unknown, Entry[]>>();
    this.#types.set(entry.type, fields);
    const countOf = ({ field, value }: Literal): number =>
      fields.get(field)?.get(value)?.length ?? 0;
    // The rarest literal. In `{ ok: true, id }`, `ok` would put all the entries in one list.
    const { field, value } = entry.literals.reduce((a, b) => (countOf(b) < countOf(a) ? b : a));
    const values = fields.get(field) ?? new Map<unknown, Entry[]>();
    fields.set(field, values);
    const list = values.get(value);
    if (list) list.push(entry);
    else values.set(value, [entry]);
  }

  /** Returns whether the entry was here. */
  delete(entry: Entry): boolean {
    const fields = this.#types.get(entry.type);
    if (!fields) return false;
    for (const { field, value } of entry.literals) {
      const values = fields.get(field);
      const list = values?.get(value);
      if (!values || !list || firstFrom(list, entry.serial) !== entry) continue;
      if (list.length > 1) list.splice(positionOf(list, entry.serial), 1);
      else values.delete(value);
      if (values.size === 0) fields.delete(field);
      if (fields.size === 0) this.#types.delete(entry.type);
      return true;
    }
    return false;
  }

  /**
   * The oldest entry, from `serial` on, whose indexed literal the message has. Its `typeTest` and
   * `test` are still to be checked.
   */
  next(type: unknown, message: unknown, serial: number): Entry | undefined {
    if (typeof message !== 'object' || message === null) return undefined;
    return earlier(this.#nextOf(type, message, serial), this.#nextOf(ANY_TYPE, message, serial));
  }

  /** All the entries that may select a message of this type, in no particular order. */
  candidates(type: unknown): Entry[] {
    return [type, ANY_TYPE]
      .flatMap((each) => [...(this.#types.get(each)?.values() ?? [])])
      .flatMap((values) => [...values.values()].flat())
      .filter((entry) => selectsType(entry, type));
  }

  #nextOf(type: unknown, message: object, serial: number): Entry | undefined {
    const fields = this.#types.get(type);
    if (!fields) return undefined;
    let oldest: Entry | undefined;
    for (const [field, values] of fields) {
      const list = values.get((message as Record<PropertyKey, unknown>)[field]);
      if (list) oldest = earlier(oldest, firstFrom(list, serial));
    }
    return oldest;
  }
}
