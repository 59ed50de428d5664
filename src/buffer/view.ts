import { check, checkFunction } from '../common/check.js';
import { type Item, unwrap } from '../common/envelope.js';
import { QueueError } from '../common/errors.js';
import { isThenable } from '../common/failures.js';
import { closedError, fullError, type Intake } from './intake.js';
import type { FifoView } from './types.js';

/** Calls `fn` with a view of the waiting messages, while none starts and none is admitted. */
export function access<Message, Result>(
  intake: Intake<Message>,
  fn: (view: FifoView<Message>) => Result,
): Result {
  const { buffer } = intake;
  const { backlog } = buffer;
  const name = 'The accessQueue callback';
  checkFunction(name, fn);
  // Where it can be told in advance, the callback is refused before it has changed anything.
  check(fn.constructor.name !== 'AsyncFunction', name, fn, 'synchronous');
  let alive = true;

  /** Every member of the view starts here. Returns how many messages wait. */
  function enter(fifoOnly?: string): number {
    if (!alive) throw new QueueError('The view has ended. Use it only inside its callback.');
    const { serves } = backlog;
    if (fifoOnly) check(serves === 'oldest', `For ${fifoOnly}, container.serves`, serves, 'oldest');
    return backlog.size;
  }

  function add(message: Message, first: boolean): void {
    if (buffer.closed) throw closedError(message);
    const item = intake.prepare(message);
    if (buffer.place(item)) return;
    if (buffer.size >= buffer.maxSize) throw fullError(message);
    buffer.accept(item, first);
  }

  /** Runs the user's code on a copy, so that a throw leaves the queue as it was. */
  function rewrite(edit: (items: Item<Message>[]) => Item<Message>[]): void {
    const { size } = backlog;
    const { accepted } = buffer.totals;
    const items = edit(backlog.list());
    if (size !== backlog.size || accepted !== buffer.totals.accepted) {
      throw new QueueError('A predicate or comparator must not change the queue.');
    }
    backlog.refill(items);
  }

  const view: FifoView<Message> = {
    get size() {
      return enter();
    },
    get capacity() {
      enter();
      return buffer.maxSize;
    },
    peek: () => (enter() ? unwrap(backlog.first()) : undefined),
    [Symbol.iterator]() {
      enter();
      return backlog.list().map(unwrap).values();
    },
    shift() {
      if (!enter()) return undefined;
      const item = backlog.first();
      backlog.remove(item);
      return buffer.handBack(item);
    },
    push(message) {
      enter();
      add(message, false);
    },
    unshift(message) {
      enter('unshift');
      add(message, true);
    },
    removeWhere(predicate: (message: Message) => unknown) {
      enter();
      checkFunction('predicate', predicate);
      const removed: Item<Message>[] = [];
      rewrite((items) => items.filter((item) => !(predicate(unwrap(item)) && removed.push(item))));
      return removed.map((item) => buffer.handBack(item));
    },
    clear: () => view.removeWhere(() => true),
    sort(compare) {
      enter('sort');
      checkFunction('compare', compare);
      rewrite((items) => items.sort((a, b) => compare(unwrap(a), unwrap(b))));
    },
  };

  buffer.consumer.recall?.();
  buffer.locks++;
  try {
    const result = fn(view);
    check(!isThenable(result), name, result, 'synchronous, and return no promise');
    return result;
  } finally {
    alive = false;
    buffer.locks--;
    buffer.admit();
    buffer.wake();
  }
}
