export { BlockingQueue, type Lease, type TakeManyOptions } from './buffer/blocking-queue.js';
// Steps of the type machinery. A library that wraps ours needs their names for its declarations.
export type {
  FifoView,
  IfFifo,
  IfPriority,
  MustBeSynchronous,
  NeedsPriorityContainer,
  OptionsArgument,
  PriorityView,
  Producer,
  PushOptions,
  QueueView,
  RoomOptions,
  Synchronous,
  TryPushOptions,
  ViewOf,
} from './buffer/types.js';
export { messageOf } from './common/envelope.js';
export {
  DroppedError,
  InvalidMessageError,
  QueueClosedError,
  QueueError,
  QueueFullError,
  type SchemaIssue,
  TimeoutError,
  UnknownMessageError,
} from './common/errors.js';
export type { Clock } from './common/timer.js';
export type { Wait } from './common/wait.js';
export { ArrayQueue } from './containers/array-queue.js';
export { CircularBuffer } from './containers/circular-buffer.js';
export type { Container, ContainerComesFirst, Serves } from './containers/container.js';
export { Deque } from './containers/deque.js';
export { LinkedList } from './containers/linked-list.js';
export { PriorityHeap } from './containers/priority-heap.js';
export { Stack } from './containers/stack.js';
export type { DropReason, Overflow } from './control/control.js';
export { ManualClock } from './control/manual-clock.js';
export type { RateLimit } from './control/rate-limit.js';
export type { RetryOptions } from './control/retry.js';
export { Semaphore } from './control/semaphore.js';
export { withRetry } from './control/with-retry.js';
export { type Schema, withSchema } from './control/with-schema.js';
export { withTimeout } from './control/with-timeout.js';
export type {
  AnyHandlers,
  Context,
  DrainOptions,
  FieldsArgument,
  FiledRight,
  GenericOnly,
  HandlerMap,
  Handlers,
  MessageIn,
  MessagesOf,
  Middleware,
  OfType,
  PerType,
  Primitives,
  ProgressOption,
  QueueEvent,
  QueueOptions,
  QueueStats,
  ResultOf,
  Telemetry,
  TypeOf,
  TypeOptions,
  WithDiscriminant,
} from './dispatch/types.js';
export { createQueue } from './queue/create-queue.js';
export { TaskQueue } from './queue/task-queue.js';
