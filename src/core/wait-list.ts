import { createNode, type HeapNode, RankHeap } from './rank-heap.js';

/**
 * Things that wait for the same limit, ordered by rank.
 *
 * Lists form a tree. An open list puts a copy of its first node into its parent, and a closed list
 * puts nothing. So the first node of the root is the best candidate of all open lists, and finding
 * it takes no scan.
 *
 * The core owns the roots, and closes a list when a plugin refuses its first node. A plugin creates
 * the other lists, and opens one when its limit may have room. A list also opens when its first node
 * changes, because the limit may allow the new one.
 */
export class WaitList {
  readonly #heap = new RankHeap();
  readonly #nodeInParent = createNode<unknown>(undefined, 0, 0);
  #parent: WaitList | undefined;
  #turn = 0;
  #isOpen = true;
  /** How many nodes it has. Each open child list counts as one. */
  size = 0;

  /** Without a parent, the list joins a root when `defer` first moves a node into it. */
  constructor(parent?: WaitList) {
    this.#parent = parent;
  }

  get isRoot(): boolean {
    return this.#parent === undefined;
  }

  get first(): HeapNode | undefined {
    return this.#heap.first;
  }

  add(node: HeapNode): void {
    node.list = this;
    this.#heap.add(node);
    this.size++;
    if (node.index === 0) this.#update(true);
  }

  remove(node: HeapNode): void {
    const wasFirst = node.index === 0;
    node.list = undefined;
    this.#heap.remove(node);
    this.size--;
    if (wasFirst) this.#update(true);
  }

  open(): void {
    if (!this.#isOpen) this.#update(true);
  }

  /** Among lists whose first nodes have equal priority, the list with the lowest turn goes first. */
  setTurn(turn: number): void {
    this.#turn = turn;
    this.#update(this.#isOpen);
  }

  /**
   * Call it on the root when a plugin has answered `list` for the node that was first. The first refusal
   * moves the node into the list. If it is then first again and is refused again, the list closes.
   */
  defer(node: HeapNode, list: WaitList): void {
    for (let owner = node.list; owner; owner = owner.#parent) {
      if (owner === list) return list.#update(false);
    }
    let top = list;
    while (top.#parent) top = top.#parent;
    if (top !== this) top.#parent = this;
    node.list?.remove(node);
    list.add(node);
  }

  #update(isOpen: boolean): void {
    this.#isOpen = isOpen;
    if (this.#parent === undefined) return;
    const copy = this.#nodeInParent;
    const first = isOpen ? this.first : undefined;
    copy.list?.remove(copy);
    copy.value = first?.value;
    if (first === undefined) return;
    copy.level = first.level;
    copy.turn = this.#turn || first.turn;
    copy.order = first.order;
    this.#parent.add(copy);
  }
}
