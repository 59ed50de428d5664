/** A binary heap. `compare` is as for `Array#sort`: what sorts first is removed first. */
export class Heap<T> {
  /** No item sorts before its parent, which is at `(index - 1) >> 1`. `items[0]` is the next. */
  items: T[] = [];
  readonly #compare: (a: T, b: T) => number;

  constructor(compare: (a: T, b: T) => number) {
    this.#compare = compare;
  }

  push(item: T): void {
    this.#raise(item, this.items.length);
  }

  /** Removes `items[0]`, which must exist. */
  shift(): void {
    const { items } = this;
    const size = items.length - 1;
    // Move the gap at the root down to a leaf, and then sift the last item up from there.
    let gap = 0;
    for (let child = 1; child < size; child = gap * 2 + 1) {
      if (this.#compare(items[child + 1] as T, items[child] as T) < 0 && child + 1 < size) child++;
      items[gap] = items[child] as T;
      gap = child;
    }
    this.#raise(items[size] as T, gap);
    // Unlike `pop`, this releases memory as the heap empties.
    items.length = size;
  }

  #raise(item: T, from: number): void {
    const { items } = this;
    let gap = from;
    while (gap > 0 && this.#compare(item, items[(gap - 1) >> 1] as T) < 0) {
      items[gap] = items[(gap - 1) >> 1] as T;
      gap = (gap - 1) >> 1;
    }
    items[gap] = item;
  }
}
