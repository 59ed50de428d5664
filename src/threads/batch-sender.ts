import { TimeoutError } from '../common/errors.js';
import type { Dispatcher } from '../core/dispatcher.js';
import { type Entry, entryOf, type Item, NONE, unwrap } from '../core/entry.js';
import type { Worker } from '../core/workers.js';
import type { QueueParts } from '../queues/assemble.js';
import { BATCH_MS, BatchSizer } from './batch.js';
import type { Payload } from './channel.js';
import { type DeadlineOptions, Deadlines } from './deadlines.js';
import { type Exit, exitError } from './exit-error.js';
import { pack, packAsText, unpack } from './pack-error.js';
import { postBatch } from './post-batch.js';
import type { Answer, Serial } from './protocol.js';
import type { SentBatch, Thread } from './thread.js';
import { transferOf } from './transfer-plugin.js';

/** Captured at load, so that a test's fake timers cannot leave messages stuck behind a slow one. */
const { setTimeout: realTimeout, clearTimeout: clearRealTimeout } = globalThis;

/**
 * How many times a message may be requeued because its thread died before it arrived. After that it fails,
 * because it may be what kills the threads.
 */
const MAX_REQUEUES = 2;

/** Sends batches to threads, settles their messages, and tracks which messages have started. */
export class BatchSender<Message> {
  readonly sizer = new BatchSizer();
  readonly #parts: QueueParts<Message>;
  readonly #dispatcher: Dispatcher<Message>;
  readonly #deadlines: Deadlines<Message>;
  readonly #onBatchEnd: (thread: Thread<Message>) => void;
  /** The batches that have prefetched messages, oldest first. */
  readonly #prefetching = new Set<SentBatch<Message>>();
  /** The batch of each running worker, indexed by the worker's id. */
  readonly #batchOf: (SentBatch<Message> | undefined)[] = [];
  /** How many times each message was requeued because its thread died before it arrived. */
  readonly #requeueCounts = new WeakMap<Entry<Message>, number>();
  #nextSerial = 1;
  #watchdog: ReturnType<typeof setTimeout> | undefined;
  #settling = false;

  constructor(
    parts: QueueParts<Message>,
    limits: DeadlineOptions,
    onBatchEnd: (thread: Thread<Message>) => void,
  ) {
    this.#parts = parts;
    this.#dispatcher = parts.dispatcher;
    this.#onBatchEnd = onBatchEnd;
    this.#deadlines = new Deadlines(limits, {
      synchronize: (batch) => this.#synchronize(batch),
      timedOut: (batch) => this.#timeOut(batch, limits.runTimeout),
    });
  }

  /** Sends the message of a worker to a thread, and prefetches up to `maxPrefetch` waiting ones. */
  send(
    thread: Thread<Message>,
    worker: Worker<Message>,
    maxPrefetch: number,
    isBroadcast = false,
  ): void {
    const { buffer } = this.#dispatcher;
    const { entry } = worker;
    const serial = this.#nextSerial;
    const items = [entry ?? (worker.message as Message)];
    const sequences = [worker.sequence];
    const transfer = entry && transferOf(entry);
    const sentAt = performance.now();
    const batch: SentBatch<Message> = {
      thread,
      number: 0,
      serial,
      items,
      sequences,
      sentAt,
      isBroadcast,
      usesSharedState: false,
      index: 0,
      worker: undefined,
      timedOut: undefined,
      isTimeoutReported: false,
      startedAt: 0,
      timers: undefined,
    };
    this.#assign(batch, worker);
    while (items.length <= maxPrefetch && !transfer) {
      const item = buffer.next();
      // A message with a transfer list is not prefetched, because a transfer cannot be undone.
      if (item === NONE || transferOf(item)) break;
      items.push(buffer.lease(item));
      sequences.push(buffer.backlog.sequence);
    }
    this.#nextSerial += items.length;
    thread.batches.set(serial, batch);
    thread.updateKeepAlive();
    try {
      const metadata = {
        attempt: entry?.extras?.retry?.attempt,
        carrier: entry && this.#parts.telemetry?.carrierOf(entry),
      };
      postBatch(batch, metadata, transfer, () => this.#putBackLast(batch));
    } catch (error) {
      while (items.length > 1) this.#putBackLast(batch);
      this.sizer.size = 1;
      return this.#settle(batch, true, error);
    }
    batch.number = ++thread.posted;
    batch.usesSharedState = items.length > 1;
    if (!batch.usesSharedState) return;
    this.#prefetching.add(batch);
    this.#watchdog ??= realTimeout(() => this.#revokeSlowBatches(), BATCH_MS);
  }

  /** Returns every prefetched message that has not started to its place in the queue. */
  revokePrefetched(): void {
    if (this.#prefetching.size === 0) return;
    const batches = [...this.#prefetching];
    for (const batch of batches) this.#revoke(batch);
    for (const batch of batches) this.#settleSharedResults(batch);
  }

  /**
   * Wraps the prefetched messages in entries. Call it after `revokePrefetched`, when those that
   * remain have started on their threads.
   */
  wrapPrefetched(): Entry<Message>[] {
    return [...this.#prefetching].flatMap(({ items, index }) => {
      const entries = (items.splice(index + 1) as Item<Message>[]).map((item) =>
        entryOf(item, 'leased'),
      );
      items.push(...entries);
      return entries;
    });
  }

  /** Finds the batch that contains a message, and first settles its results in shared memory. */
  find(thread: Thread<Message>, serial: Serial): SentBatch<Message> | undefined {
    let batch = thread.batches.get(serial);
    if (!batch) {
      // Only a thread's oldest batch can have more than one message.
      [batch] = thread.batches.values();
      if (!batch || serial < batch.serial || serial >= batch.serial + batch.items.length) return;
    }
    this.#settleSharedResults(batch);
    return batch;
  }

  /** Returns the worker of a message, or `undefined` if the message is not running. */
  workerOf(thread: Thread<Message>, serial: Serial): Worker<Message> | undefined {
    const batch = this.find(thread, serial);
    return batch && batch.serial + batch.index === serial ? batch.worker : undefined;
  }

  /** Settles the message that has the answer's serial. A result that cannot be read fails it. */
  answer(thread: Thread<Message>, answer: Answer): void {
    const { channel } = thread;
    const { serial, causedByAbort, durationMs } = answer;
    const { failed, outcome } =
      'error' in answer
        ? { failed: true, outcome: unpack(answer.error, channel) }
        : channel.tryDecode(answer.result, 'The result');
    const batch = this.find(thread, serial);
    if (durationMs !== undefined) this.sizer.record(1, durationMs);
    if (!batch || batch.serial + batch.index !== serial) return;
    if (answer.endsBatch) this.#revoke(batch);
    const attempt = batch.worker?.attempt;
    this.#settle(
      batch,
      failed,
      causedByAbort && attempt?.aborted ? attempt.signal.reason : outcome,
    );
    this.#settleSharedResults(batch);
  }

  /** Delivers a progress value. One that cannot be read is reported, and the handler continues. */
  progress(thread: Thread<Message>, serial: Serial, value: Payload): void {
    const { failed, outcome } = thread.channel.tryDecode(value, 'A progress value');
    const worker = this.workerOf(thread, serial);
    if (!worker) return;
    if (failed) this.#dispatcher.buffer.report(outcome, worker.ensureEntry().message);
    else worker.ensureAttempt().progress(outcome);
  }

  isBroadcast(worker: Worker<Message>): boolean {
    return this.#batchOf[worker.id]?.isBroadcast === true;
  }

  forwardAbort(worker: Worker<Message>): void {
    const batch = this.#batchOf[worker.id];
    if (batch?.worker === worker) this.#abortAt(batch, batch.index, worker.attempt?.signal.reason);
  }

  /**
   * Aborts the matching prefetched messages. Call it after `revokePrefetched`, when those that
   * remain have started on their threads.
   */
  abortPrefetched(predicate: (message: Message) => unknown, reason: unknown): void {
    for (const batch of this.#prefetching) {
      for (let index = batch.index + 1; index < batch.items.length; index++) {
        if (predicate(unwrap(batch.items[index] as Item<Message>)))
          this.#abortAt(batch, index, reason);
      }
    }
  }

  /** Fails the messages that a dead thread started and did not answer, and requeues the others. */
  handleExit(thread: Thread<Message>, exit: Exit): void {
    // This comes first, so that a message that is requeued cannot also start on this thread.
    const hadArrived = thread.sharedState?.close() ?? (() => true);
    const when = thread.killed
      ? 'because an aborted handler did not return within killAfter'
      : 'before it answered';
    for (const batch of [...thread.batches.values()]) {
      this.#revoke(batch);
      if (!hadArrived(batch.number) && this.#requeueUndelivered(batch, exit)) continue;
      this.#settleSharedResults(batch);
      while (batch.index < batch.items.length) {
        const message = unwrap(batch.items[batch.index] as Item<Message>);
        const attempt = batch.worker?.attempt;
        const cause = thread.killed && attempt?.aborted ? attempt.signal.reason : exit.cause;
        this.#settle(batch, true, exitError({ ...exit, cause }, when, message));
        this.#settleSharedResults(batch);
      }
    }
  }

  /**
   * Requeues the first message of a batch that never arrived. Returns false if it must fail
   * instead.
   */
  #requeueUndelivered(batch: SentBatch<Message>, exit: Exit): boolean {
    const { worker } = batch;
    if (!worker || worker.attempt?.aborted || batch.isBroadcast || batch.timedOut) return false;
    const entry = worker.ensureEntry();
    const requeues = this.#requeueCounts.get(entry) ?? 0;
    if (transferOf(entry) || requeues >= MAX_REQUEUES) return false;
    this.#requeueCounts.set(entry, requeues + 1);
    this.#batchOf[worker.id] = undefined;
    this.#dispatcher.requeue(worker, exitError(exit, 'before the message reached it'), {
      delay: 0,
      usesAttempt: false,
    });
    this.#end(batch);
    return true;
  }

  #assign(batch: SentBatch<Message>, worker: Worker<Message>): void {
    batch.worker = worker;
    this.#batchOf[worker.id] = batch;
    this.#deadlines.started(batch);
  }

  /** Settles the results in shared memory, in order, up to the first that is not there. */
  #settleSharedResults(batch: SentBatch<Message>): void {
    const { sharedState } = batch.thread;
    // `onError` runs inside `#release`, and can re-enter this method through the queue's methods.
    if (!sharedState || this.#settling || !batch.usesSharedState) return;
    while (batch.index < batch.items.length && sharedState.has(batch.index)) {
      this.#settle(batch, false, sharedState.read(batch.index));
    }
  }

  /** Reports the outcome of the running message to the dispatcher, which frees its worker. */
  #release(batch: SentBatch<Message>, failed: boolean, outcome: unknown): void {
    const { worker, timedOut, isTimeoutReported } = batch;
    if (!worker) return;
    batch.worker = batch.timedOut = undefined;
    batch.isTimeoutReported = false;
    this.#settling = true;
    if (isTimeoutReported) this.#dispatcher.failForGood(worker, timedOut, false);
    else if (failed || timedOut) this.#dispatcher.fail(worker, timedOut ?? outcome);
    else this.#dispatcher.complete(worker, outcome);
    this.#settling = false;
    if (this.#batchOf[worker.id] === batch) this.#batchOf[worker.id] = undefined;
  }

  /**
   * Ends the running message, and records the start of the next. A thread claims the next message
   * before it answers, so any message that is still in the batch has started.
   */
  #settle(batch: SentBatch<Message>, failed: boolean, outcome: unknown): void {
    const { buffer } = this.#dispatcher;
    this.#release(batch, failed, outcome);
    batch.thread.handled++;
    batch.items[batch.index] = undefined;
    if (++batch.index >= batch.items.length) return this.#end(batch);

    const item = batch.items[batch.index] as Item<Message>;
    const worker = this.#dispatcher.acquire(item, batch.sequences[batch.index] as number);
    this.#assign(batch, worker);
    if (batch.index === batch.items.length - 1) this.#stopPrefetching(batch);
    buffer.endLease();
    // The caller may have aborted the message after it started, but before the queue knew that.
    const { entry } = worker;
    const callerAborted = entry?.wantsResult && !entry.resolve;
    if (buffer.aborted || callerAborted) worker.abort(entry?.extras?.signal?.reason);
  }

  /**
   * Aborts a message that exceeded `runTimeout`. The handler keeps its worker and its key until it
   * returns, but the caller gets the error now unless a retry is possible.
   */
  #timeOut(batch: SentBatch<Message>, ms: number): void {
    const worker = batch.worker as Worker<Message>;
    const message = unwrap(batch.items[batch.index] as Item<Message>);
    const error = new TimeoutError(
      `The handler ran for longer than runTimeout, ${ms} ms.`,
      message,
    );
    this.#abortAt(batch, batch.index, error);
    batch.timedOut = error;
    if (this.#parts.retry?.appliesTo(message) && this.#dispatcher.canRetry(worker)) return;
    batch.isTimeoutReported = true;
    const { buffer } = this.#dispatcher;
    const entry = worker.ensureEntry();
    // With `dedupe`, several submits may be waiting for this message.
    const isShared = buffer.plugins.deliverer?.deliver?.(entry, { type: 'failed', value: error });
    if (!isShared && !entry.settle(true, error)) buffer.report(error, message);
  }

  #end(batch: SentBatch<Message>): void {
    batch.thread.batches.delete(batch.serial);
    this.#stopPrefetching(batch);
    this.#deadlines.ended(batch);
    this.#onBatchEnd(batch.thread);
  }

  #synchronize(batch: SentBatch<Message>): void {
    this.#revoke(batch);
    this.#settleSharedResults(batch);
  }

  #revoke(batch: SentBatch<Message>): void {
    const { items, thread, serial } = batch;
    if (!batch.usesSharedState || !thread.sharedState) return;
    const started = thread.sharedState.revoke(serial);
    while (items.length > started) this.#putBackLast(batch);
    if (batch.index >= items.length - 1) this.#stopPrefetching(batch);
    this.#dispatcher.wake();
  }

  #putBackLast({ items, sequences }: SentBatch<Message>): void {
    this.#dispatcher.buffer.putBack(items.pop() as Item<Message>, sequences.pop());
  }

  /**
   * Revokes slow batches, so that their prefetched messages can run on other threads and their
   * finished results are delivered.
   */
  #revokeSlowBatches(): void {
    this.#watchdog = undefined;
    for (const batch of [...this.#prefetching]) {
      if (performance.now() - batch.sentAt >= BATCH_MS) this.#synchronize(batch);
    }
    if (this.#prefetching.size > 0)
      this.#watchdog ??= realTimeout(() => this.#revokeSlowBatches(), BATCH_MS / 2);
  }

  #stopPrefetching(batch: SentBatch<Message>): void {
    if (!this.#prefetching.delete(batch) || this.#prefetching.size > 0) return;
    clearRealTimeout(this.#watchdog);
    this.#watchdog = undefined;
  }

  #abortAt(batch: SentBatch<Message>, index: number, reason: unknown): void {
    const { thread } = batch;
    const serial = batch.serial + index;
    thread.channel.post({ is: 'abort', serial, reason: pack(reason, thread.channel) });
    // If the reason is too long for shared memory, the handler sees a plain `AbortError`.
    if (thread.sharedState?.abort(serial, packAsText(reason)) === false)
      thread.sharedState.abort(serial, '{}');
    this.#deadlines.aborted(batch, serial);
  }
}
