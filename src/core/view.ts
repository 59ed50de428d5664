import { check, checkFunction, checkPriority } from '../common/check.js';
import { QueueError } from '../common/errors.js';
import { isThenable } from '../common/failures.js';
import type { FifoView, PriorityView } from '../types/view.js';
import type { QueueBuffer } from './buffer.js';
import { entryOf, type Item, unwrap } from './entry.js';
import { checkServesPriority } from './options.js';

/** Calls `fn` with a view of the waiting messages, while the buffer is locked. */
export function access<Message, Result>(
  buffer: QueueBuffer<Message>,
  fn: (view: FifoView<Message>) => Result,
): Result {
  const { backlog } = buffer;
  const name = 'The accessQueue callback';
  // An async function is refused here, before it has changed anything.
  check(
    checkFunction(name, fn).constructor.name !== 'AsyncFunction',
    name,
    fn,
    'synchronous, so not `async`',
  );
  let isOpen = true;

  /** Every member of the view starts with this check. Returns how many messages wait. */
  function enter(): number {
    if (!isOpen) throw new QueueError('The view has ended. Use it only inside its callback.');
    return buffer.size - buffer.leased;
  }

  function enterFifo(method: string): void {
    enter();
    const { serves = 'oldest' } = backlog.container;
    check(serves === 'oldest', `For ${method}, container.serves`, serves, 'oldest');
  }

  /** Runs the user's predicate or comparator on a copy, so that a throw leaves the queue as it was. */
  function examine<T>(read: (items: Item<Message>[]) => T): [items: Item<Message>[], result: T] {
    const size = enter();
    const { accepted } = buffer;
    const items = backlog.list();
    const result = read(items);
    if (size !== enter() || accepted !== buffer.accepted) {
      throw new QueueError('A predicate or comparator must not change the queue.');
    }
    return [items, result];
  }

  const first = (): Item<Message> => backlog.first() as Item<Message>;
  // At run time a view has every member. Those that do not suit the container throw.
  const view: FifoView<Message> & PriorityView<Message> = {
    get size() {
      return enter();
    },
    get capacity() {
      enter();
      return buffer.maxSize;
    },
    peek: () => (enter() > 0 ? unwrap(first()) : undefined),
    [Symbol.iterator]() {
      enter();
      return backlog.list().map(unwrap).values();
    },
    shift: () =>
      enter() > 0 ? buffer.discard(entryOf(buffer.remove(first())), 'removed') : undefined,
    push(message) {
      enter();
      buffer.admission.insert(message, 'last');
    },
    unshift(message) {
      enterFifo('unshift');
      buffer.admission.insert(message, 'first');
    },
    removeWhere(predicate: (message: Message) => unknown) {
      checkFunction('predicate', predicate);
      const [items, marks] = examine((all) => all.map((item) => !!predicate(unwrap(item))));
      return buffer.discardMarked(items, marks);
    },
    clear: () => view.removeWhere(() => true),
    sort(compare) {
      enterFifo('sort');
      checkFunction('compare', compare);
      const [items] = examine((all) => all.sort((a, b) => compare(unwrap(a), unwrap(b))));
      backlog.reorder(items);
    },
    setPriority(predicate: (message: Message) => unknown, priority: number) {
      checkFunction('predicate', predicate);
      checkServesPriority(backlog.container, checkPriority(priority));
      enter();
      backlog.wrapAll();
      const [, matches] = examine((all) => all.filter((item) => predicate(unwrap(item))));
      backlog.setPriority(
        matches.map((item) => entryOf(item)),
        priority,
      );
      return matches.length;
    },
  };

  return buffer.lock(() => {
    try {
      const result = fn(view);
      check(!isThenable(result), name, result, 'synchronous, and return no promise');
      return result;
    } finally {
      isOpen = false;
    }
  });
}
