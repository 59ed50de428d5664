/**
 * Gives each task of one stage an order that no other has.
 *
 * Counting up from the wanted order would take n² steps for n tasks that want the same one. So each
 * taken order points to a higher one, with no free order between them, and each search compresses
 * its path, as in a union-find structure.
 */
export class OrderAllocator {
  readonly #nextToTry = new Map<number, number>();

  /** Takes and returns the lowest free order that is not below `wanted`. */
  take(wanted: number): number {
    const path: number[] = [];
    let order = wanted;
    for (
      let next = this.#nextToTry.get(order);
      next !== undefined;
      next = this.#nextToTry.get(order)
    ) {
      path.push(order);
      order = next;
    }
    path.push(order);
    for (const taken of path) this.#nextToTry.set(taken, order + 1);
    return order;
  }
}
