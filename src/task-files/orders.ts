/**
 * The orders that are taken in one stage.
 *
 * Counting up from the wanted order would take n² steps for n tasks that want the same one. So each
 * taken order points to a higher one with none free between, and a search shortens the path it took.
 */
export class Orders {
  readonly #above = new Map<number, number>();

  /** Takes and returns the lowest free order that is not below `wanted`. */
  take(wanted: number): number {
    const path: number[] = [];
    let order = wanted;
    for (let next = this.#above.get(order); next !== undefined; next = this.#above.get(order)) {
      path.push(order);
      order = next;
    }
    path.push(order);
    for (const taken of path) this.#above.set(taken, order + 1);
    return order;
  }
}
