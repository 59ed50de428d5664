import { platform } from '#platform';
import { checkFunction, checkOptions } from '../common/check.js';
import { routeHandlers } from '../dispatch/handlers.js';
import type { AnyHandlers, FiledRight, MessagesOf } from '../dispatch/types.js';
import { checkUse } from '../queue/middleware.js';
import { unlessInline } from '../threads/inline.js';
import { SERVE_ON } from '../threads/protocol.js';
import type { ServeOptions, ThreadContext, WorkerFile } from '../threads/types.js';
import { Server } from './server.js';

/**
 * Makes this file a worker file: `export default serve(handlers)`. The message and result types of
 * a `ThreadQueue` are read off the handlers. On the main thread it starts nothing.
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
  // Only to refuse bad handlers here, where the stack points at the user's own line.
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
