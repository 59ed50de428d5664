import { check, checkCount, checkFunction } from '../common/check.js';
import type { Container } from '../containers/container.js';
import type { DropReason } from '../control/control.js';
import type { ControlOptions } from '../control/controls.js';
import type { Overflow } from '../control/overflow.js';

/** The options of a buffer, with the types that the public ones have once they are erased. */
export interface BufferOptions<Message> extends ControlOptions<Message> {
  container?: Container | undefined;
  maxSize?: number | undefined;
  overflow?: Overflow | undefined;
  onDrop?: ((message: Message, reason: DropReason) => void) | undefined;
}

export const BUFFER_OPTIONS = ['container', 'maxSize', 'overflow', 'onDrop'];

/** The containers that belong to a queue. */
export const claimed = new WeakSet<Container>();

export function checkContainer(container: Container): void {
  check(typeof container === 'object' && container, 'container', container, 'like new Deque()');
  for (const method of ['push', 'shift', 'peek', 'clear', Symbol.iterator] as const) {
    checkFunction(`container.${String(method)}`, container[method]);
  }
  const { size, capacity = Infinity, serves = 'oldest' } = container;
  check(size === 0, 'container.size', size, '0');
  check(!claimed.has(container), 'container', container, 'new, and in no other queue');
  checkCount('container.capacity', capacity, 1);
  const known = ['oldest', 'newest', 'priority'];
  check(known.includes(serves), 'container.serves', serves, `one of ${known.join(', ')}`);
}
