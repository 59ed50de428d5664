import { check, checkCount, checkFunction, checkOneOf } from '../common/check.js';
import type { OnError } from '../common/failures.js';
import type { Clock } from '../common/timer.js';
import type { Container } from '../containers/container.js';
import type { DropReason, Overflow } from '../types/options.js';

/** The options of a buffer, without the compile-time rules of the public types. */
export interface BufferOptions<Message> {
  container?: Container | undefined;
  maxSize?: number | undefined;
  overflow?: Overflow | undefined;
  onDrop?: ((message: Message, reason: DropReason) => void) | undefined;
  onError?: OnError<Message> | undefined;
  clock?: Clock | undefined;
}

export const BUFFER_OPTIONS = ['container', 'maxSize', 'overflow', 'onDrop'];

/** The containers that belong to a queue. */
const claimed = new WeakSet<Container>();

export function checkBufferOptions<Message>(
  container: Container,
  { overflow = 'block', onDrop }: BufferOptions<Message>,
): void {
  check(typeof container === 'object' && container, 'container', container, 'like new Deque()');
  for (const method of ['push', 'shift', 'peek', 'clear', Symbol.iterator] as const) {
    checkFunction(`container.${String(method)}`, container[method]);
  }
  const { size, capacity = Infinity, serves = 'oldest' } = container;
  check(size === 0, 'container.size', size, '0');
  check(!claimed.has(container), 'container', container, 'new, and in no other queue');
  checkCount('container.capacity', capacity, 1);
  checkOneOf('container.serves', serves, ['oldest', 'newest', 'priority']);
  checkOneOf('overflow', overflow, ['block', 'reject', 'drop-oldest', 'drop-incoming']);
  const fits = serves === 'oldest' || overflow !== 'drop-oldest';
  check(fits, 'overflow', overflow, 'another rule without a FIFO container');
  if (onDrop !== undefined) checkFunction('onDrop', onDrop);
}

/** The last step in making a queue, so that a bad option leaves the container free for another. */
export function claim(container: Container): void {
  claimed.add(container);
}

export function checkServesPriority({ serves }: Container, value: unknown): void {
  const wanted = 'used with a priority container, such as PriorityHeap';
  check(serves === 'priority', 'priority', value, wanted);
}
