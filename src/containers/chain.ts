/** A node of a `Chain`. With it, a value can be removed from the middle in O(1). */
export interface Link<T> {
  readonly value: T;
  previous: Link<T> | undefined;
  next: Link<T> | undefined;
}

/** A doubly linked list. The library uses it wherever callers wait in order. */
export class Chain<T> {
  first: Link<T> | undefined;
  last: Link<T> | undefined;
  size = 0;

  /** Adds a value before `next`, or at the back. */
  add(value: T, next?: Link<T>): Link<T> {
    const previous = next ? next.previous : this.last;
    const link = { value, previous, next };
    this.#join(previous, link);
    this.#join(link, next);
    this.size++;
    return link;
  }

  /** The link must be in this chain. */
  remove(link: Link<T>): T {
    this.#join(link.previous, link.next);
    // A removed link must not keep its old neighbours in memory.
    link.previous = link.next = undefined;
    this.size--;
    return link.value;
  }

  shift(): T | undefined {
    return this.first && this.remove(this.first);
  }

  *[Symbol.iterator](): Iterator<T> {
    for (let link = this.first; link; link = link.next) yield link.value;
  }

  #join(left: Link<T> | undefined, right: Link<T> | undefined): void {
    if (left) left.next = right;
    else this.first = right;
    if (right) right.previous = left;
    else this.last = left;
  }
}
