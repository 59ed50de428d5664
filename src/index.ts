export { BlockingQueue, type Lease } from './buffer/blocking-queue.js';
export type { FifoView, Producer, PushOptions, QueueView } from './buffer/types.js';
export { messageOf } from './common/envelope.js';
export {
  DroppedError,
  QueueClosedError,
  QueueError,
  QueueFullError,
  TimeoutError,
  UnknownMessageError,
} from './common/errors.js';
export type { Wait } from './common/waiter.js';
export { ArrayQueue } from './containers/array-queue.js';
export { CircularBuffer } from './containers/circular-buffer.js';
export type { Container } from './containers/container.js';
export { Deque } from './containers/deque.js';
export { LinkedList } from './containers/linked-list.js';
export { PriorityHeap } from './containers/priority-heap.js';
export { Stack } from './containers/stack.js';
export { Semaphore } from './control/semaphore.js';
export { withRetry } from './control/with-retry.js';
export { withTimeout } from './control/with-timeout.js';
export { createQueue } from './dispatch/create-queue.js';
export { TaskQueue } from './dispatch/task-queue.js';
export type { Context, Handlers, QueueOptions, QueueStats } from './dispatch/types.js';
