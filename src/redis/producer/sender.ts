import { closedError } from '../../buffer/bounded-buffer.js';
import { checkFunction } from '../../common/check.js';
import { QueueClosedError, QueueFullError } from '../../common/errors.js';
import { checkWait, type Wait } from '../../common/wait.js';
import { Waiter } from '../../common/waiter.js';
import type { ProgressOption } from '../../dispatch/types.js';
import { Feed } from '../../sources/feed.js';
import { type JobRequest, makeJob, PUSHED, SUBMITTED } from '../format/job.js';
import type { Settings } from '../settings.js';
import type { Store } from '../storage/store.js';
import type { Witnesses } from '../witnesses.js';
import { Outbox, Parcel } from './outbox.js';
import { pushInBatches } from './push-all.js';
import { Replies, Reply } from './replies.js';

export type Request = Wait & JobRequest & ProgressOption;

/** Every way to push. A `follower` is a running handler, whose follow-up work `close` lets through. */
export class Sender {
  readonly outbox: Outbox;
  readonly replies: Replies;
  closed = false;
  readonly #store: Store;
  readonly #settings: Settings;
  readonly #witnesses: Witnesses;

  constructor(store: Store, settings: Settings, witnesses: Witnesses) {
    this.#witnesses = witnesses;
    this.outbox = new Outbox(store);
    this.replies = new Replies(store, settings);
    this.#store = store;
    this.#settings = settings;
  }

  /** @param follower Called if the push has to wait for room. */
  async push(message: unknown, request?: Request, follower?: () => void): Promise<void> {
    const parcel = this.#pack(message, PUSHED, request, !!follower);
    parcel.onBlocked = follower;
    if (request) {
      // The limit is a waiter of its own, since a parcel that is being written must not reject yet.
      const limit = new Waiter<void>();
      limit.item = message;
      limit.promise.catch(() => {});
      limit.limit(request, (reason) => this.outbox.withdraw(parcel, reason));
      parcel.onSettled = () => limit.resolve();
    }
    this.outbox.send(parcel);
    await parcel.promise;
  }

  async tryPush(message: unknown, request?: JobRequest): Promise<boolean> {
    try {
      const parcel = this.#pack(
        message,
        PUSHED,
        request && { delay: request.delay, priority: request.priority },
      );
      this.outbox.refuseIfFull(parcel);
      this.outbox.send(parcel);
      await parcel.promise;
      return true;
    } catch (error) {
      if (error instanceof QueueFullError || error instanceof QueueClosedError) return false;
      throw error;
    }
  }

  async submit(message: unknown, request?: Request, isFollowUp = false): Promise<unknown> {
    const onProgress = request?.onProgress;
    if (onProgress !== undefined) checkFunction('onProgress', onProgress);
    // A consumer that is closing takes no more messages, so even a follow-up's result might never come.
    const parcel = this.#pack(message, SUBMITTED, request);
    const reply = new Reply();
    reply.isFollowUp = isFollowUp;
    reply.item = message;
    reply.onProgress = onProgress;
    if (request) reply.limit(request, (reason) => this.outbox.withdraw(parcel, reason));
    this.replies.follow(parcel.job.id, parcel.promise, reply);
    this.outbox.send(parcel);
    return reply.promise;
  }

  pushAll(source: Iterable<unknown> | AsyncIterable<unknown>, request?: Request): Promise<void> {
    const pack = (message: unknown): Parcel => this.#pack(message, PUSHED, request);
    const feed = new Feed({ report: this.#settings.report }, source, request);
    return feed.perform(() => pushInBatches(feed, pack, this.outbox, this.#store));
  }

  #pack(
    message: unknown,
    kind: typeof PUSHED | typeof SUBMITTED,
    request?: Request,
    isFollower = false,
  ): Parcel {
    checkWait(request);
    if (this.closed && !isFollower) throw closedError(message);
    const parcel = new Parcel(message, makeJob(this.#settings, message, kind, request));
    this.#witnesses.sending(message, parcel.job, parcel.promise);
    return parcel;
  }
}
