export {
  DroppedError,
  InvalidMessageError,
  QueueClosedError,
  QueueError,
  QueueFullError,
  RetryLaterError,
  type SchemaIssue,
  TimeoutError,
  UnknownMessageError,
} from './common/errors.js';
export { ManualClock } from './common/manual-clock.js';
export type { RateLimit } from './common/rate-limit.js';
export type { RetryOptions } from './common/retry-policy.js';
export type { Clock } from './common/timer.js';
export type { Wait } from './common/wait.js';
export { ArrayQueue } from './containers/array-queue.js';
export { CircularBuffer } from './containers/circular-buffer.js';
export type { Container, Serves } from './containers/container.js';
export { Deque } from './containers/deque.js';
export { LinkedList } from './containers/linked-list.js';
export { PriorityHeap } from './containers/priority-heap.js';
export { Stack } from './containers/stack.js';
export { messageOf } from './core/entry.js';
export { BlockingQueue, type Lease, type TakeManyOptions } from './queues/blocking-queue.js';
export { createQueue } from './queues/create-queue.js';
export { Semaphore } from './queues/semaphore.js';
export { TaskQueue } from './queues/task-queue.js';
export type { IfFifo, IfPriority, NeedsPriorityContainer } from './types/containers.js';
export type { Context, Middleware, ProgressOption, RemoteContext } from './types/context.js';
export type { ObservedEvent, QueueEvent, QueueStats } from './types/events.js';
export type { GenericOnly } from './types/generics.js';
export type {
  AnyHandlers,
  EmplaceArguments,
  FieldsArgument,
  FiledRight,
  HandlerMap,
  Handlers,
  MessagesOf,
} from './types/handlers.js';
export type { MessageIn, OfType, Primitives, TypeOf } from './types/messages.js';
export type { ContainerComesFirst, ForgotDiscriminant } from './types/mistakes.js';
export type {
  DedupeOptions,
  DrainOptions,
  DropReason,
  GroupLimits,
  OptionsArgument,
  Overflow,
  PerGroup,
  PerType,
  PushOptions,
  QueueOptions,
  RoomOptions,
  Telemetry,
  TryPushOptions,
  TypeOptions,
  WithDiscriminant,
} from './types/options.js';
export type { Producer } from './types/producer.js';
export type { FollowUpResult, MatchedResult, ProgressOf, ResultOf } from './types/results.js';
export type { DeclaredProgress, DeclaredResult, Returns } from './types/returns.js';
// Steps of the type machinery. A library that wraps ours needs their names for its declarations.
export type {
  FifoView,
  MustBeSynchronous,
  PriorityView,
  QueueView,
  Synchronous,
  ViewOf,
} from './types/view.js';
export { type BatchOptions, type BatchResult, withBatch } from './wrappers/with-batch.js';
export { withRetry } from './wrappers/with-retry.js';
export { type Schema, withSchema } from './wrappers/with-schema.js';
export { withTimeout } from './wrappers/with-timeout.js';
