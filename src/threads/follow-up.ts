import type { Dispatcher } from '../core/dispatcher.js';
import { Entry } from '../core/entry.js';
import type { Worker } from '../core/workers.js';
import { pack } from './pack-error.js';
import type { FollowUp, FollowUpRequest } from './protocol.js';
import type { Thread } from './thread.js';

/**
 * Performs a `context.push` or `context.submit` from a thread, and posts the reply.
 *
 * @param worker The worker of the calling handler. If that has returned, this is an ordinary push.
 */
export function serveFollowUp<Message>(
  dispatcher: Dispatcher<Message>,
  thread: Thread<Message>,
  worker: Worker<Message> | undefined,
  followUp: FollowUp,
): void {
  const { buffer } = dispatcher;
  const { call, wantsResult, wantsProgress } = followUp;
  const { channel } = thread;
  const reject = (error: unknown): void =>
    channel.post({ is: 'reply', call, error: pack(error, channel) });
  const decoded = channel.tryDecode(followUp.request, 'The follow-up message');
  if (decoded.failed) return reject(decoded.outcome);

  const { message, options } = decoded.outcome as FollowUpRequest<Message>;
  const controller = new AbortController();
  const onProgress = wantsProgress
    ? (value: unknown) => channel.post({ is: 'call-progress', call, value: channel.encode(value) })
    : undefined;
  const request = { ...options, onProgress, signal: controller.signal };
  const outcome = worker
    ? buffer.plugins.around(worker.ensureEntry(), () =>
        worker.ensureAttempt().followUp(message, request, wantsResult),
      )
    : buffer.admission.send(new Entry(message, wantsResult), request);
  // Messages that were prefetched behind a suspended handler would otherwise wait for it.
  if (dispatcher.suspension.size > 0) dispatcher.recall();
  thread.calls.set(call, controller);
  outcome
    .then((result) => channel.post({ is: 'reply', call, result: channel.encode(result) }))
    .catch(reject)
    .finally(() => thread.calls.delete(call));
}
