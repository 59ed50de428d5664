import type { Intake } from '../buffer/intake.js';
import { check } from '../common/check.js';
import { Envelope, Ticket } from '../common/envelope.js';
import type { Wait } from '../common/waiter.js';
import { Dispatcher } from '../dispatch/dispatcher.js';
import type { Worker } from '../dispatch/worker.js';
import { Courier } from './courier.js';
import { type Exit, exitError } from './exit-error.js';
import { pack, unpack } from './pack-error.js';
import { Pool, type PoolOptions } from './pool.js';
import type { FollowUp, Ready } from './protocol.js';
import type { News, Thread } from './thread.js';

export interface ThreadDispatchOptions extends PoolOptions {
  /** Whether a message may be sent ahead: nothing that comes later could go before it or drop it. */
  batches: boolean;
  onReady(ready: Ready): void;
}

/** The core's dispatcher, with another way to run a handler: on a thread of the pool. */
export class ThreadDispatcher<Message> extends Dispatcher<Message> {
  readonly pool: Pool<Message>;
  readonly courier: Courier<Message>;
  readonly #batches: boolean;
  /** The thread that `hasWork` has found for `startNext`. None if the pool is broken. */
  #chosen: Thread<Message> | undefined;

  constructor(intake: Intake<Message>, options: ThreadDispatchOptions) {
    super(intake, () => {});
    this.#batches = options.batches;
    this.courier = new Courier(this, (thread) => {
      this.pool.review(thread);
      this.wake();
    });
    this.pool = new Pool(options, {
      ready: options.onReady,
      news: (thread, news) => this.#hear(thread, news),
      lost: (thread, exit) => this.#lose(thread, exit),
      replace: () => this.#fill(),
      // The public type of `onError` allows for a failure that has no message.
      report: (error) => this.buffer.report(error, undefined as Message),
      wake: () => this.wake(),
    });
    this.buffer.controls.push({
      label(envelope, request) {
        const transfer = request?.transfer;
        if (transfer === undefined) return;
        check(Array.isArray(transfer), 'transfer', transfer, 'an array, such as [bytes.buffer]');
        envelope.transfer = transfer;
        envelope.needed = true;
      },
      replaced(envelope, newcomer) {
        envelope.transfer = newcomer.transfer;
      },
    });
  }

  override get idle(): boolean {
    return super.idle && this.pool.threads.every(({ pinned }) => pinned.length === 0);
  }

  override update(): void {
    this.recall();
    super.update();
    // The last messages of a closed queue need a thread even when `workers` is 0.
    this.pool.resize(this.buffer.closed && !this.idle ? this.workers || 1 : this.workers);
    this.#fill();
  }

  recall(): void {
    this.courier.recall();
  }

  forwardAbort(worker: Worker<Message>): void {
    this.courier.forwardAbort(worker);
  }

  /** Queues a copy of the message for each thread, and returns their results in order of id. */
  pin(message: Message, wait: Wait | undefined): Promise<unknown>[] {
    this.pool.fill(1);
    if (this.pool.broken) throw this.pool.loadFailure?.error;
    this.wake();
    return this.pool.live
      .sort((a, b) => a.id - b.id)
      .map((thread) => {
        const envelope = new Envelope(message);
        const ticket = Object.assign(new Ticket<Message>(), { envelope, item: message });
        envelope.stage = 'taken';
        envelope.ticket = ticket;
        thread.pinned.push(envelope);
        ticket.limit(wait ?? {}, (reason) => {
          const at = thread.pinned.indexOf(envelope);
          if (at < 0) return envelope.handling?.abort(reason);
          thread.pinned.splice(at, 1);
          this.pool.review(thread);
          this.wake();
        });
        return ticket.promise;
      });
  }

  protected override hasWork(): boolean {
    const { buffer, pool } = this;
    this.#chosen = pool.threads.find((thread) => thread.pinned.length > 0 && thread.free);
    if (this.#chosen) return true;
    if (!buffer.ready()) return false;
    // The lowest id first, so that the others can reach their idle timeout.
    this.#chosen = pool.threads.find((thread) => thread.free && thread.idle);
    if (this.#chosen) return true;
    // A handler that lends its worker may still be computing, so its thread is the last resort.
    const lender = pool.threads.find(({ free }) => free);
    if (!lender || this.workers < Infinity) pool.grow(buffer.backlog.size);
    if (!pool.threads.some(({ state }) => state === 'starting')) this.#chosen = lender;
    return this.#chosen !== undefined || pool.broken;
  }

  protected override startNext(): true {
    const { buffer, courier } = this;
    const thread = this.#chosen;
    const copy = thread?.pinned.shift();
    if (!thread) {
      this.finish(this.hire(buffer.take()), true, this.pool.loadFailure?.error);
    } else if (!copy) {
      const mayBatch = this.#batches && thread.board && this.lending === 0;
      const share = Math.ceil(buffer.backlog.size / this.limit);
      courier.send(thread, buffer.take(), mayBatch ? Math.min(courier.sizer.size, share) - 1 : 0);
    } else {
      buffer.totals.accepted++;
      courier.send(thread, copy, 0, true);
    }
    return true;
  }

  #fill(): void {
    if (!this.buffer.closed) this.pool.fill();
  }

  #hear(thread: Thread<Message>, news: News): void {
    const { courier } = this;
    if (news.is === 'answer') {
      courier.answer(thread, news);
    } else if (news.is === 'bell') {
      courier.find(thread, news.serial);
      courier.sizer.record(news.count, news.took);
    } else if (news.is === 'follow-up') {
      this.#followUpFrom(thread, news);
    } else {
      thread.calls.get(news.call)?.abort(unpack(news.reason));
    }
  }

  #followUpFrom(thread: Thread<Message>, news: FollowUp): void {
    const { serial, call, wantsResult } = news;
    const message = news.message as Message;
    const controller = new AbortController();
    const request = { ...news.options, signal: controller.signal };
    const batch = this.courier.find(thread, serial);
    // It may come from a handler that has returned, and is then an ordinary push.
    const running = batch && batch.serial + batch.index === serial;
    const outcome = running
      ? this.followUp(batch.worker, message, request, wantsResult)
      : this.intake.send(message, request, wantsResult).promise;
    // What was sent ahead of a lent worker would otherwise wait for it.
    if (this.lending > 0) this.recall();
    thread.calls.set(call, controller);
    outcome
      .then((result) => thread.post({ is: 'reply', call, result }))
      .catch((error) => thread.post({ is: 'reply', call, error: pack(error) }))
      .finally(() => thread.calls.delete(call));
  }

  #lose(thread: Thread<Message>, exit: Exit): void {
    this.courier.bury(thread, exit);
    for (const { ticket, message } of thread.pinned.splice(0)) {
      const error = this.pool.loadFailure?.error;
      ticket?.reject(error ?? exitError(exit, 'before the broadcast reached it', message));
    }
  }
}
