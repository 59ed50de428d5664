import { NONE } from '../buffer/holding.js';
import { Envelope, type Item, ticketOf } from '../common/envelope.js';
import { limit, type Wait } from '../common/wait.js';
import { routeHandlers } from '../dispatch/handlers.js';
import type { Worker } from '../dispatch/worker.js';
import { ManagedDispatcher, type ManagedOptions } from '../queue/managed-dispatcher.js';
import { notesOn } from '../queue/notes.js';
import { checkPerTypeKeys } from '../queue/per-type.js';
import { Affinity } from './affinity.js';
import { BatchSender } from './batch-sender.js';
import type { DeadlineOptions } from './deadlines.js';
import { type Exit, exitError } from './exit-error.js';
import { pack, unpack } from './pack-error.js';
import { Pool, type PoolOptions } from './pool.js';
import type { FollowUp, FollowUpRequest, Ready } from './protocol.js';
import type { Thread, WorkerMessage } from './thread.js';
import { ThreadBuffer } from './thread-buffer.js';

export interface ThreadSettings extends PoolOptions, DeadlineOptions {
  affinity: boolean;
}

/** The core's dispatcher, with another way to run a handler: on a thread of the pool. */
export class ThreadDispatcher<Message> extends ManagedDispatcher<Message> {
  readonly pool: Pool<Message>;
  readonly batchSender: BatchSender<Message>;
  /** Whether nothing that comes later could go before a waiting message, or drop it. */
  readonly #keepsOrder: boolean;
  readonly #affinity: Affinity<Message> | undefined;

  constructor(options: ManagedOptions<Message>, settings: ThreadSettings) {
    super(options, ThreadBuffer);
    const { serves = 'oldest' } = this.buffer.container;
    this.#keepsOrder = serves === 'oldest' && options.overflow !== 'drop-oldest';
    this.#affinity = settings.affinity ? new Affinity(this.buffer) : undefined;
    this.batchSender = new BatchSender(this, settings, (thread) => {
      this.pool.checkIdle(thread);
      this.wake();
    });
    this.pool = new Pool(settings, {
      ready: (ready) => {
        checkPerTypeKeys(options.perType, ready.types);
        this.#learnTypes(ready);
      },
      received: (thread, news) => this.#hear(thread, news),
      exited: (thread, exit) => this.#lose(thread, exit),
      replace: () => this.#fill(),
      // The public type of `onError` allows for a failure that has no message.
      report: (error) => this.buffer.report(error, undefined as Message),
      wake: () => this.wake(),
    });
  }

  override verify(message: Message): void {
    if (this.pool.broken) throw this.pool.loadFailure?.error;
    super.verify(message);
  }

  override isIdle(): boolean {
    return super.isIdle() && !this.#hasPinned();
  }

  protected override inHand(): Envelope<Message>[] {
    return [...super.inHand(), ...this.batchSender.wrapPrefetched()];
  }

  override configure(workers: number, paused: boolean): void {
    this.recall();
    super.configure(workers, paused);
    // The last messages of a closed queue need a thread even when `workers` is 0.
    this.pool.resize(this.buffer.closed && !this.isIdle() ? workers || 1 : workers);
    this.#fill();
  }

  recall(): void {
    this.batchSender.revokePrefetched();
  }

  forwardAbort(worker: Worker<Message>): void {
    this.batchSender.forwardAbort(worker);
  }

  /** Queues a copy of the message for each thread, and returns their results in order of id. */
  pin(message: Message, wait: Wait | undefined): Promise<unknown>[] {
    this.pool.fill(1);
    if (this.pool.broken) throw this.pool.loadFailure?.error;
    this.wake();
    return this.pool.live
      .sort((a, b) => a.id - b.id)
      .map((thread) => {
        const envelope = new Envelope(message, true);
        const promise = envelope.promise();
        thread.broadcasts.push(envelope);
        ticketOf(envelope).liftLimit = limit(wait ?? {}, { item: message }, (reason) => {
          envelope.settle(true, reason);
          const at = thread.broadcasts.indexOf(envelope);
          if (at < 0) return envelope.handling?.abort(reason);
          thread.broadcasts.splice(at, 1);
          this.pool.checkIdle(thread);
          this.wake();
        });
        return promise;
      });
  }

  protected override hasWaiting(): boolean {
    return this.buffer.size > this.buffer.reserved || this.#hasPinned();
  }

  protected override startNext(): boolean {
    const { buffer, batchSender, pool } = this;
    const addressee = pool.threads.find((thread) => thread.broadcasts.length > 0 && thread.free);
    if (addressee) {
      const copy = addressee.broadcasts.shift() as Envelope<Message>;
      buffer.confirm(copy);
      batchSender.send(addressee, copy, 0, true);
      return true;
    }
    if (this.#affinity) return this.#startAtHome(this.#affinity);
    const item = buffer.next();
    return item !== NONE && this.#start(item, this.#choose());
  }

  #start(item: Item<Message>, thread: Thread<Message> | undefined): boolean {
    if (thread) this.batchSender.send(thread, this.buffer.take(item), this.#howManyAhead(thread));
    else if (this.pool.broken) this.#failUnsent(item);
    return !!thread || this.pool.broken;
  }

  #startAtHome(affinity: Affinity<Message>): boolean {
    const { buffer, pool } = this;
    affinity.release();
    for (;;) {
      // With `key`, every message has an envelope.
      const envelope = buffer.next() as Envelope<Message> | typeof NONE;
      if (envelope === NONE) {
        if (affinity.release()) continue;
        return false;
      }
      // A key stays with its first thread, so a new one waits for those that are starting.
      const starting = pool.threads.some(({ state }) => state === 'starting');
      const home = affinity.homeOf(envelope, starting ? [] : pool.threads);
      if (!home && starting && envelope.key !== undefined) return false;
      if (!home || home.free) return this.#start(envelope, home ?? this.#choose());
      affinity.holdFor(home, envelope);
    }
  }

  /** What was transferred is gone from here, and a broadcast, which never waited, is for one thread. */
  protected override mayRetry(worker: Worker<Message>): boolean {
    const { envelope } = worker;
    return (
      super.mayRetry(worker) &&
      !!envelope?.order &&
      !notesOn(envelope)?.transfer &&
      !this.pool.broken
    );
  }

  #choose(): Thread<Message> | undefined {
    const { pool } = this;
    // The lowest id first, so that the others can reach their idle timeout.
    const idle = pool.threads.find((thread) => thread.free && thread.idle);
    if (idle) return idle;
    // A handler that lends its worker may still be computing, so its thread is the last resort.
    const lender = pool.threads.find(({ free }) => free);
    if (!lender || this.workers < Infinity) pool.grow(this.buffer.size - this.buffer.reserved);
    return pool.threads.some(({ state }) => state === 'starting') ? undefined : lender;
  }

  #howManyAhead(thread: Thread<Message>): number {
    const { buffer } = this;
    if (
      !this.#keepsOrder ||
      buffer.trackers > 0 ||
      buffer.metered ||
      !thread.sharedState ||
      this.lending.lenders.size > 0
    )
      return 0;
    const share = Math.ceil(
      (buffer.size - buffer.reserved + 1) / Math.min(this.workers || 1, 2 ** 30),
    );
    return Math.min(this.batchSender.sizer.size, share, this.pool.messagesLeft(thread)) - 1;
  }

  #failUnsent(item: Item<Message>): void {
    this.fail(this.hire(this.buffer.take(item)), this.pool.loadFailure?.error);
  }

  #hasPinned(): boolean {
    return this.pool.threads.some(({ broadcasts }) => broadcasts.length > 0);
  }

  /** Until a thread has told which types it handles, an unknown one fails there instead of here. */
  #learnTypes({ types, discriminant }: Ready): void {
    if (!types) return;
    const handlers = Object.fromEntries(types.map((type) => [type, () => {}]));
    this.route(routeHandlers(handlers, discriminant).router);
  }

  #fill(): void {
    if (!this.buffer.closed) this.pool.fill();
  }

  #hear(thread: Thread<Message>, news: WorkerMessage): void {
    const { batchSender } = this;
    if (news.is === 'answer') {
      batchSender.answer(thread, news);
    } else if (news.is === 'progress') {
      batchSender.progress(thread, news.serial, news.value);
    } else if (news.is === 'batch-end') {
      batchSender.find(thread, news.serial);
      batchSender.sizer.record(news.count, news.durationMs);
    } else if (news.is === 'follow-up') {
      this.#followUpFrom(thread, news);
    } else {
      const reason = unpack(news.reason, thread.channel);
      thread.calls.get(news.call)?.abort(reason);
    }
  }

  #followUpFrom(thread: Thread<Message>, news: FollowUp): void {
    const { serial, call, wantsResult, wantsProgress } = news;
    const { channel } = thread;
    const reject = (error: unknown): void =>
      channel.post({ is: 'reply', call, error: pack(error, channel) });
    const decoded = channel.tryDecode(news.request, 'The follow-up message');
    if (decoded.failed) return reject(decoded.outcome);
    const { message, options } = decoded.outcome as FollowUpRequest<Message>;
    const controller = new AbortController();
    const onProgress = wantsProgress
      ? (value: unknown) =>
          channel.post({ is: 'call-progress', call, value: channel.encode(value) })
      : undefined;
    const request = { ...options, onProgress, signal: controller.signal };
    // It may come from a handler that has returned, and is then an ordinary push.
    const worker = this.batchSender.workerOf(thread, serial);
    const send = (): Promise<unknown> =>
      worker?.ensureRun().followUp(message, request, wantsResult) ??
      this.buffer.send(new Envelope(message, wantsResult), request);
    const outcome =
      worker?.envelope && this.tracing ? this.tracing.within(worker.envelope, send) : send();
    // What was sent ahead of a lent worker would otherwise wait for it.
    if (this.lending.lenders.size > 0) this.recall();
    thread.calls.set(call, controller);
    outcome
      .then((result) => channel.post({ is: 'reply', call, result: channel.encode(result) }))
      .catch(reject)
      .finally(() => thread.calls.delete(call));
  }

  #lose(thread: Thread<Message>, exit: Exit): void {
    this.batchSender.handleExit(thread, exit);
    for (const copy of thread.broadcasts.splice(0)) {
      const error = this.pool.loadFailure?.error;
      copy.settle(true, error ?? exitError(exit, 'before the broadcast reached it', copy.message));
    }
  }
}
