import { limit, type Wait } from '../common/wait.js';
import type { Dispatcher } from '../core/dispatcher.js';
import { Entry, entryOf, extrasOf, type Item, NONE } from '../core/entry.js';
import type { Executor } from '../core/executor.js';
import type { Worker } from '../core/workers.js';
import type { QueueParts } from '../queues/assemble.js';
import { checkPerTypeKeys, type HandlerQueueOptions } from '../queues/options.js';
import { routeHandlers } from '../routing/handlers.js';
import { AffinityPlugin } from './affinity.js';
import { BatchSender } from './batch-sender.js';
import type { DeadlineOptions } from './deadlines.js';
import { type Exit, exitError } from './exit-error.js';
import { serveFollowUp } from './follow-up.js';
import { unpack } from './pack-error.js';
import { Pool, type PoolOptions } from './pool.js';
import type { Ready } from './protocol.js';
import type { Thread, WorkerMessage } from './thread.js';
import { transferOf, transferPlugin } from './transfer-plugin.js';

export interface ThreadSettings extends PoolOptions, DeadlineOptions {
  affinity: boolean;
}

/** Runs the handlers of a `ThreadQueue`: it chooses a thread for each message, and reads the replies. */
export class ThreadExecutor<Message> implements Executor<Message> {
  readonly pool: Pool<Message>;
  readonly batchSender: BatchSender<Message>;
  readonly #dispatcher: Dispatcher<Message>;
  /** Whether no later push could go before a waiting message, or drop it. Prefetching needs that. */
  readonly #keepsOrder: boolean;
  readonly #affinity: AffinityPlugin<Message> | undefined;

  constructor(
    parts: QueueParts<Message>,
    options: HandlerQueueOptions<Message>,
    settings: ThreadSettings,
  ) {
    const { dispatcher } = parts;
    const { buffer } = dispatcher;
    this.#dispatcher = dispatcher;
    this.#keepsOrder = buffer.backlog.isFifo && options.overflow !== 'drop-oldest';
    this.batchSender = new BatchSender(parts, settings, (thread) => {
      this.pool.checkIdle(thread);
      dispatcher.wake();
    });
    this.pool = new Pool(settings, {
      ready: (ready) => {
        checkPerTypeKeys(options.perType, ready.types);
        this.#learnTypes(ready);
      },
      received: (thread, message) => this.#receive(thread, message),
      exited: (thread, exit, startError) => this.#handleExit(thread, exit, startError),
      replace: () => this.#fillPool(),
      // The public type of `onError` allows for a failure that has no message.
      report: (error) => buffer.report(error, undefined as Message),
      wake: () => dispatcher.wake(),
    });
    this.#affinity = settings.affinity ? new AffinityPlugin(this.pool) : undefined;
    buffer.addPlugin(transferPlugin());
    if (this.#affinity) buffer.addPlugin(this.#affinity);
  }

  verify(): void {
    if (this.pool.broken) throw this.pool.startFailures.error;
  }

  startNext(): boolean {
    if (this.#startBroadcast()) return true;
    const dispatcher = this.#dispatcher;
    this.#affinity?.openWaitLists();
    const item = dispatcher.buffer.next();
    if (item === NONE) return false;
    const thread = this.#affinity?.threadFor(entryOf(item)) ?? this.#chooseThread();
    if (thread) this.#send(thread, item);
    else if (this.pool.broken)
      dispatcher.fail(dispatcher.start(item), this.pool.startFailures.error);
    else return false;
    return true;
  }

  hasOwnWork(): boolean {
    return this.pool.threads.some(({ broadcasts }) => broadcasts.length > 0);
  }

  recall(): void {
    this.batchSender.revokePrefetched();
  }

  startedLeases(): Entry<Message>[] {
    return this.batchSender.wrapPrefetched();
  }

  abort(worker: Worker<Message>): void {
    this.batchSender.forwardAbort(worker);
  }

  /** What was transferred is gone from this thread, and a broadcast's copy is for one thread only. */
  canRetry(worker: Worker<Message>): boolean {
    const isTransferred = worker.entry && transferOf(worker.entry);
    if (isTransferred || this.batchSender.isBroadcast(worker)) return false;
    return !this.pool.startFailures.isPermanent;
  }

  onConfigure(): void {
    const dispatcher = this.#dispatcher;
    // The last messages of a closed queue need a thread even when `workers` is 0.
    const mustFinish = dispatcher.buffer.closed && !dispatcher.isIdle();
    this.pool.resize(mustFinish ? dispatcher.concurrency || 1 : dispatcher.concurrency);
    this.#fillPool();
  }

  /** Queues a copy of the message for each thread, and returns their results in order of id. */
  broadcast(message: Message, wait: Wait | undefined): Promise<unknown>[] {
    this.pool.fill(1);
    const threads = this.pool.broadcastTargets.sort((a, b) => a.id - b.id);
    if (threads.length === 0) throw this.pool.startFailures.error;
    this.#dispatcher.wake();
    return threads.map((thread) => {
      const copy = new Entry(message, true);
      thread.broadcasts.push(copy);
      extrasOf(copy).stopLimit = limit(wait, { item: message }, (reason) => {
        const index = thread.broadcasts.indexOf(copy);
        if (index >= 0) thread.broadcasts.splice(index, 1);
        this.#dispatcher.buffer.reject(copy, reason);
        if (index >= 0) this.pool.checkIdle(thread);
      });
      return copy.createPromise();
    });
  }

  #startBroadcast(): boolean {
    const thread = this.pool.threads.find((each) => each.broadcasts.length > 0 && each.free);
    if (!thread) return false;
    const copy = thread.broadcasts.shift() as Entry<Message>;
    this.#dispatcher.buffer.confirm(copy);
    this.batchSender.send(thread, this.#dispatcher.acquire(copy, 0), 0, true);
    return true;
  }

  #send(thread: Thread<Message>, item: Item<Message>): void {
    const worker = this.#dispatcher.start(item);
    this.batchSender.send(thread, worker, this.#prefetchCount(thread));
  }

  #chooseThread(): Thread<Message> | undefined {
    const { pool } = this;
    const { buffer, concurrency } = this.#dispatcher;
    // The lowest id first, so that the others can reach their idle timeout.
    const idle = pool.threads.find((thread) => thread.free && thread.idle);
    if (idle) return idle;
    // A suspended handler may still be computing, so its thread is the last resort.
    const lastResort = pool.threads.find(({ free }) => free);
    if (!lastResort || concurrency < Infinity) pool.grow(buffer.size - buffer.leased);
    return pool.expectsThread ? undefined : lastResort;
  }

  /** How many more messages to send with one that has just started. A plugin must see each start. */
  #prefetchCount(thread: Thread<Message>): number {
    const { buffer, suspension, concurrency } = this.#dispatcher;
    const { forbidBare, watchEntries } = buffer.plugins;
    if (!this.#keepsOrder || forbidBare || watchEntries) return 0;
    if (!thread.sharedState || suspension.size > 0) return 0;
    const share = Math.ceil(
      (buffer.size - buffer.leased + 1) / Math.min(concurrency || 1, 2 ** 30),
    );
    return Math.min(this.batchSender.sizer.size, share, this.pool.messagesLeft(thread)) - 1;
  }

  /** Until a thread has reported its types, a message of an unknown type fails there, not at the push. */
  #learnTypes({ types, discriminant }: Ready): void {
    if (!types) return;
    const handlers = Object.fromEntries(types.map((type) => [type, () => {}]));
    this.#dispatcher.router = routeHandlers(handlers, discriminant).router;
  }

  #fillPool(): void {
    if (!this.#dispatcher.buffer.closed) this.pool.fill();
  }

  #receive(thread: Thread<Message>, message: WorkerMessage): void {
    const { batchSender } = this;
    if (message.is === 'answer') {
      batchSender.answer(thread, message);
    } else if (message.is === 'progress') {
      batchSender.progress(thread, message.serial, message.value);
    } else if (message.is === 'batch-end') {
      batchSender.find(thread, message.serial);
      batchSender.sizer.record(message.count, message.durationMs);
    } else if (message.is === 'follow-up') {
      const worker = batchSender.workerOf(thread, message.serial);
      serveFollowUp(this.#dispatcher, thread, worker, message);
    } else {
      const reason = unpack(message.reason, thread.channel);
      thread.calls.get(message.call)?.abort(reason);
    }
  }

  #handleExit(thread: Thread<Message>, exit: Exit, startError: unknown): void {
    this.batchSender.handleExit(thread, exit);
    for (const copy of thread.broadcasts.splice(0)) {
      copy.settle(
        true,
        startError ?? exitError(exit, 'before the broadcast reached it', copy.message),
      );
    }
  }
}
