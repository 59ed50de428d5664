import type { Container } from '../containers/container.js';
import type { Deque } from '../containers/deque.js';
import type { Context } from '../types/context.js';
import type { AnyHandlers, FiledRight, MessagesOf } from '../types/handlers.js';
import type { QueueOptions } from '../types/options.js';
import { TaskQueue } from './task-queue.js';

/**
 * Creates a `TaskQueue`, and infers its message types from the handlers' first parameters. `submit`
 * has each handler's own result type. Annotate every handler's message, or add `satisfies
 * HandlerMap<[A, B]>`.
 *
 * @example
 * ```ts
 * type Resize = { type: 'resize'; width: number };
 *
 * const queue = createQueue({ resize: ({ width }: Resize) => width / 2 }, { workers: 4 });
 * const half: number = await queue.submit({ type: 'resize', width: 640 });
 * ```
 */
export function createQueue<
  // The string is for the error that `createQueue<Message>(…)` gets.
  H extends
    | AnyHandlers<H, Context>
    | 'createQueue infers the messages: remove the type argument, or use new TaskQueue<Deque, Message>',
  C extends Container = Deque,
  D extends string = 'type',
>(
  handlers: H & NoInfer<FiledRight<H, D>>,
  options?: QueueOptions<C, MessagesOf<H, D>, D>,
): TaskQueue<C, [MessagesOf<H, D>], D, H>;
export function createQueue(handlers: unknown, options?: unknown): unknown {
  // The signature above has checked the two against each other.
  return new TaskQueue(handlers as never, options as never);
}
