import { check, checkFunction, checkPriority } from '../common/check.js';
import { Envelope, type Item, unwrap, wrap } from '../common/envelope.js';
import { QueueError } from '../common/errors.js';
import { isThenable } from '../common/failures.js';
import { type Buffer, closedError, fullError } from './bounded-buffer.js';
import { checkServesPriority } from './options.js';
import type { FifoView, PriorityView } from './types.js';

/** Calls `fn` with a view of the waiting messages, while none starts and none is admitted. */
export function access<Message, Result>(
  buffer: Buffer<Message>,
  fn: (view: FifoView<Message>) => Result,
): Result {
  const { holding, container } = buffer;
  const name = 'The accessQueue callback';
  // Where it can be told in advance, the callback is refused before it has changed anything.
  check(checkFunction(name, fn).constructor.name !== 'AsyncFunction', name, fn, 'synchronous');
  let alive = true;

  /** Every member of the view starts here. Returns how many messages wait. */
  function enter(fifoOnly?: string): number {
    if (!alive) throw new QueueError('The view has ended. Use it only inside its callback.');
    const { serves = 'oldest' } = container;
    if (fifoOnly) check(serves === 'oldest', `For ${fifoOnly}, container.serves`, serves, 'oldest');
    return buffer.size - buffer.reserved;
  }

  function add(message: Message, fifoOnly?: string): void {
    enter(fifoOnly);
    if (buffer.closed) throw closedError(message);
    const envelope = buffer.label(new Envelope(message));
    if (buffer.hooks.takeOver?.(envelope)) return;
    if (buffer.size >= buffer.maxSize) throw fullError(message);
    buffer.accept(envelope, !!fifoOnly);
  }

  /** Runs the user's code on a copy, so that a throw leaves the queue as it was. */
  function rewrite(edit: (items: Item<Message>[]) => Item<Message>[]): void {
    const size = enter();
    const { accepted } = buffer;
    const items = edit(holding.list());
    if (size !== enter() || accepted !== buffer.accepted) {
      throw new QueueError('A predicate or comparator must not change the queue.');
    }
    buffer.refill(items);
  }

  const first = (): Item<Message> => holding.first() as Item<Message>;
  // At run time a view has every member. Those that do not suit the container throw.
  const view: FifoView<Message> & PriorityView<Message> = {
    get size() {
      return enter();
    },
    get capacity() {
      enter();
      return buffer.maxSize;
    },
    peek: () => (enter() ? unwrap(first()) : undefined),
    [Symbol.iterator]() {
      enter();
      return holding.list().map(unwrap).values();
    },
    shift: () => (enter() ? buffer.handBack(buffer.remove(first())) : undefined),
    push: (message) => add(message),
    unshift: (message) => add(message, 'unshift'),
    removeWhere(predicate: (message: Message) => unknown) {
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
    setPriority(predicate: (message: Message) => unknown, priority: number) {
      checkFunction('predicate', predicate);
      checkServesPriority(container, checkPriority(priority));
      const matches = new Set<Envelope<Message>>();
      // Every verdict comes first, so a predicate that throws has changed nothing.
      rewrite((items) =>
        items.map(wrap).filter((each) => !predicate(each.message) || matches.add(each)),
      );
      for (const envelope of matches) envelope.priority = priority;
      rewrite((items) => items);
      return matches.size;
    },
  };

  return buffer.lock(() => {
    try {
      const result = fn(view);
      check(!isThenable(result), name, result, 'synchronous, and return no promise');
      return result;
    } finally {
      alive = false;
    }
  });
}
