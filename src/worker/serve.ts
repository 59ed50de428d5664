import { platform } from '#platform';
import { checkFunction, checkOptions } from '../common/check.js';
import { routeHandlers } from '../routing/handlers.js';
import { checkUse } from '../routing/middleware.js';
import { unlessInline } from '../threads/inline.js';
import { SERVE_ON } from '../threads/protocol.js';
import type { ServeOptions, ThreadContext, WorkerFile } from '../threads/types.js';
import type { AnyHandlers, FiledRight, MessagesOf } from '../types/handlers.js';
import { Server } from './server.js';

/**
 * Makes this file a worker file. Call it once, and export the result as the default export. A
 * `ThreadQueue` infers its message and result types from the handlers. On the main thread, it
 * starts nothing.
 *
 * @example
 * ```ts
 * import { serve } from 'typed-task-queue/worker';
 *
 * type Square = { type: 'square'; n: number };
 *
 * export default serve({ square: ({ n }: Square) => n * n });
 * ```
 */
export function serve<
  H extends AnyHandlers<H, ThreadContext<State>>,
  State = undefined,
  D extends string = 'type',
  Data = unknown,
>(
  handlers: H & NoInfer<FiledRight<H, D>>,
  options?: ServeOptions<State, D, Data, NoInfer<MessagesOf<H, D>>>,
): WorkerFile<H, D, Data>;
export function serve(handlers: object, options: ServeOptions<unknown, string> = {}): object {
  checkOptions(options, ['setup', 'teardown', 'discriminant', 'use']);
  for (const name of ['setup', 'teardown'] as const) {
    if (options[name] !== undefined) checkFunction(name, options[name]);
  }
  // Validate the handlers now, while the stack trace points at the user's call. The result is not
  // used.
  routeHandlers(handlers, options.discriminant);
  if (options.use !== undefined) checkUse(options.use);

  const served = {
    [SERVE_ON]: (port: MessagePort): unknown => new Server(port, handlers, options),
  };
  unlessInline(served, () => {
    const port = platform.connectToParent();
    if (port) served[SERVE_ON](port);
  });
  return served;
}
