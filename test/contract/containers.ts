/** A user's container: the least that the contract asks for. */
export class PlainContainer {
  items = [];
  get size() {
    return this.items.length;
  }
  push(item) {
    this.items.push(item);
  }
  shift() {
    return this.items.shift();
  }
  peek() {
    return this.items[0];
  }
  clear() {
    this.items = [];
  }
  [Symbol.iterator]() {
    return this.items[Symbol.iterator]();
  }
}

/** Every kind of container, from the source or from the built package. */
export function containersOf(library) {
  const kind = (name, make, serves = 'oldest') => ({ name, make, serves });
  return [
    kind('ArrayQueue', () => new library.ArrayQueue()),
    kind('LinkedList', () => new library.LinkedList()),
    kind('Deque', () => new library.Deque()),
    kind('CircularBuffer', (capacity = 1000) => new library.CircularBuffer(capacity)),
    kind('Stack', () => new library.Stack(), 'newest'),
    kind('PriorityHeap', () => new library.PriorityHeap(), 'priority'),
    kind('a custom container', () => new PlainContainer()),
  ];
}
