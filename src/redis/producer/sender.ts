import { checkFunction } from '../../common/check.js';
import { QueueClosedError, QueueFullError } from '../../common/errors.js';
import { checkWait, type Wait } from '../../common/wait.js';
import { Waiter } from '../../common/waiter.js';
import { closedError } from '../../core/refusals.js';
import { Feed } from '../../sources/feed.js';
import type { ProgressOption } from '../../types/context.js';
import { type JobRequest, makeJob, PUSHED, SUBMITTED } from '../format/job.js';
import type { JobPlugins } from '../job-plugins.js';
import type { Settings } from '../settings.js';
import type { Store } from '../storage/store.js';
import { Outbox, PendingWrite } from './outbox.js';
import { pushInBatches } from './push-all.js';
import { Replies, Reply } from './replies.js';

export type Request = Wait & JobRequest & ProgressOption;

/**
 * Implements `push`, `tryPush`, `pushAll` and `submit`, for the queue and for handlers' contexts.
 */
export class Sender {
  readonly outbox: Outbox;
  readonly replies: Replies;
  closed = false;
  readonly #store: Store;
  readonly #settings: Settings;
  readonly #plugins: JobPlugins;

  constructor(store: Store, settings: Settings, plugins: JobPlugins) {
    this.#plugins = plugins;
    this.outbox = new Outbox(store);
    this.replies = new Replies(store, settings);
    this.#store = store;
    this.#settings = settings;
  }

  /**
   * @param onBlocked Given only for a push from a running handler, which `close` still allows. It
   * is called if the push has to wait for room.
   */
  async push(message: unknown, request?: Request, onBlocked?: () => void): Promise<void> {
    const write = this.#prepare(message, PUSHED, request, !!onBlocked);
    write.onBlocked = onBlocked;
    if (request) {
      // The signal and timeout get their own waiter, since a write in flight must not reject yet.
      const limit = new Waiter<void>();
      limit.item = message;
      limit.promise.catch(() => {});
      limit.limit(request, (reason) => this.outbox.cancel(write, reason));
      write.onSettled = () => limit.resolve();
    }
    this.outbox.send(write);
    await write.promise;
  }

  async tryPush(message: unknown, request?: JobRequest): Promise<boolean> {
    try {
      const write = this.#prepare(
        message,
        PUSHED,
        request && { delay: request.delay, priority: request.priority },
      );
      this.outbox.rejectIfFull(write);
      this.outbox.send(write);
      await write.promise;
      return true;
    } catch (error) {
      if (error instanceof QueueFullError || error instanceof QueueClosedError) return false;
      throw error;
    }
  }

  async submit(message: unknown, request?: Request, isFollowUp = false): Promise<unknown> {
    const onProgress = request?.onProgress;
    if (onProgress !== undefined) checkFunction('onProgress', onProgress);
    // After close even a handler's `submit` is refused, since no consumer may be left to run it.
    const write = this.#prepare(message, SUBMITTED, request);
    const reply = new Reply();
    reply.isFollowUp = isFollowUp;
    reply.item = message;
    reply.onProgress = onProgress;
    if (request) reply.limit(request, (reason) => this.outbox.cancel(write, reason));
    this.replies.track(write.job.id, write.promise, reply);
    this.outbox.send(write);
    return reply.promise;
  }

  pushAll(source: Iterable<unknown> | AsyncIterable<unknown>, request?: Request): Promise<void> {
    const prepare = (message: unknown): PendingWrite => this.#prepare(message, PUSHED, request);
    const feed = new Feed({ report: this.#settings.report }, source, request);
    return feed.perform(() => pushInBatches(feed, prepare, this.outbox, this.#store));
  }

  #prepare(
    message: unknown,
    kind: typeof PUSHED | typeof SUBMITTED,
    request?: Request,
    fromHandler = false,
  ): PendingWrite {
    checkWait(request);
    if (this.closed && !fromHandler) throw closedError(message);
    const write = new PendingWrite(message, makeJob(this.#settings, message, kind, request));
    this.#plugins.sending(message, write.job, write.promise);
    return write;
  }
}
