import { NONE } from '../buffer/holding.js';
import { Envelope, type Item, unwrap, wrap } from '../common/envelope.js';
import { TimeoutError } from '../common/errors.js';
import type { Worker } from '../dispatch/worker.js';
import type { ManagedDispatcher } from '../queue/managed-dispatcher.js';
import { notesOf, notesOn } from '../queue/notes.js';
import { BATCH_MS, BatchSizer } from './batch.js';
import type { Payload } from './channel.js';
import { type DeadlineOptions, Deadlines } from './deadlines.js';
import { type Exit, exitError } from './exit-error.js';
import { pack, packAsText, unpack } from './pack-error.js';
import { postBatch } from './post-batch.js';
import type { Answer, Serial } from './protocol.js';
import type { SentBatch, Thread } from './thread.js';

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
  readonly #dispatcher: ManagedDispatcher<Message>;
  readonly #deadlines: Deadlines<Message>;
  readonly #onBatchEnd: (thread: Thread<Message>) => void;
  /** The batches that have prefetched messages, oldest first. */
  readonly #prefetching = new Set<SentBatch<Message>>();
  /** The batch of each running worker, indexed by the worker's id. */
  readonly #batchOf: (SentBatch<Message> | undefined)[] = [];
  /** How many times each message was requeued because its thread died before it arrived. */
  readonly #requeueCounts = new WeakMap<Envelope<Message>, number>();
  #nextSerial = 1;
  #watchdog: ReturnType<typeof setTimeout> | undefined;
  #settling = false;

  constructor(
    dispatcher: ManagedDispatcher<Message>,
    limits: DeadlineOptions,
    onBatchEnd: (thread: Thread<Message>) => void,
  ) {
    this.#dispatcher = dispatcher;
    this.#onBatchEnd = onBatchEnd;
    this.#deadlines = new Deadlines(limits, {
      synchronize: (batch) => this.#synchronize(batch),
      timedOut: (batch) => this.#timeOut(batch, limits.runTimeout),
    });
  }

  /** Starts `first` on a thread, and prefetches up to `maxPrefetch` waiting messages with it. */
  send(
    thread: Thread<Message>,
    first: Item<Message>,
    maxPrefetch: number,
    isBroadcast = false,
  ): void {
    const { buffer, tracing } = this.#dispatcher;
    const serial = this.#nextSerial;
    const items = [first];
    const transfer = transferOf(first);
    const sentAt = performance.now();
    const batch: SentBatch<Message> = {
      thread,
      number: 0,
      serial,
      items,
      sentAt,
      isBroadcast,
      usesSharedState: false,
      index: 0,
      worker: undefined,
      timedOut: undefined,
      startedAt: 0,
      timers: undefined,
    };
    const { envelope } = this.#hire(batch);
    while (items.length <= maxPrefetch && !transfer) {
      const item = buffer.next();
      // A message with a transfer list is not prefetched, because a transfer cannot be undone.
      if (item === NONE || transferOf(item)) break;
      items.push(buffer.reserve(item));
    }
    this.#nextSerial += items.length;
    thread.batches.set(serial, batch);
    thread.updateKeepAlive();
    try {
      const metadata = {
        attempt: envelope?.ticket?.attempt,
        carrier: envelope && tracing?.carrierOf(envelope),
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

  /** Returns every prefetched message that has not started to the front of the queue. */
  revokePrefetched(): void {
    if (this.#prefetching.size === 0) return;
    const batches = [...this.#prefetching];
    // Newest batch first, so that the oldest messages end up at the front.
    for (const batch of [...batches].reverse()) this.#revoke(batch);
    for (const batch of batches) this.#settleSharedResults(batch);
  }

  /**
   * Wraps the prefetched messages in envelopes. Call it after `revokePrefetched`, when those that
   * remain have started on their threads.
   */
  wrapPrefetched(): Envelope<Message>[] {
    return [...this.#prefetching].flatMap(({ items, index }) => {
      const envelopes = (items.splice(index + 1) as Item<Message>[]).map(wrap);
      items.push(...envelopes);
      return envelopes;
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
    const run = batch.worker?.run;
    this.#settle(batch, failed, causedByAbort && run?.aborted ? run.signal.reason : outcome);
    this.#settleSharedResults(batch);
  }

  /** Delivers a progress value. One that cannot be read is reported, and the handler continues. */
  progress(thread: Thread<Message>, serial: Serial, value: Payload): void {
    const { failed, outcome } = thread.channel.tryDecode(value, 'A progress value');
    const worker = this.workerOf(thread, serial);
    if (!worker) return;
    if (failed) this.#dispatcher.buffer.report(outcome, worker.ensureEnvelope().message);
    else worker.ensureRun().progress(outcome);
  }

  forwardAbort(worker: Worker<Message>): void {
    const batch = this.#batchOf[worker.id];
    if (batch?.worker === worker) this.#abortAt(batch, batch.index, worker.run?.signal.reason);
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
        const run = batch.worker?.run;
        const cause = thread.killed && run?.aborted ? run.signal.reason : exit.cause;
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
    if (!worker || worker.run?.aborted || batch.isBroadcast || batch.timedOut) return false;
    const envelope = worker.ensureEnvelope();
    const requeues = this.#requeueCounts.get(envelope) ?? 0;
    if (transferOf(envelope) || requeues >= MAX_REQUEUES) return false;
    this.#requeueCounts.set(envelope, requeues + 1);
    this.#batchOf[worker.id] = undefined;
    this.#dispatcher.requeue(worker, exitError(exit, 'before the message reached it'), 0);
    this.#end(batch);
    return true;
  }

  #hire(batch: SentBatch<Message>): Worker<Message> {
    const worker = this.#dispatcher.hire(batch.items[batch.index] as Item<Message>);
    batch.worker = worker;
    this.#batchOf[worker.id] = batch;
    this.#deadlines.started(batch);
    return worker;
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
    const { worker, timedOut } = batch;
    if (!worker) return;
    this.#batchOf[worker.id] = batch.worker = batch.timedOut = undefined;
    this.#settling = true;
    if (failed || timedOut) this.#dispatcher.fail(worker, timedOut ?? outcome);
    else this.#dispatcher.complete(worker, outcome);
    this.#settling = false;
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

    const worker = this.#hire(batch);
    if (batch.index === batch.items.length - 1) this.#stopPrefetching(batch);
    buffer.free();
    // The caller may have aborted the message after it started, but before the queue knew that.
    const { envelope } = worker;
    const callerAborted = envelope?.wantsResult && !envelope.resolve;
    if (buffer.aborted || callerAborted) worker.abort(envelope?.ticket?.signal?.reason);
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
    if (this.#dispatcher.policyFor(worker)) return;
    const envelope = worker.ensureEnvelope();
    notesOf(envelope).toldEarly = true;
    if (!envelope.settle(true, error)) this.#dispatcher.buffer.report(error, message);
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

  #putBackLast({ items }: SentBatch<Message>): void {
    this.#dispatcher.buffer.putBack(items.pop() as Item<Message>);
  }

  /**
   * Revokes slow batches, so that their prefetched messages can run on other threads and their
   * finished results are delivered.
   */
  #revokeSlowBatches(): void {
    this.#watchdog = undefined;
    for (const batch of [...this.#prefetching].reverse()) {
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

function transferOf<Message>(item: Item<Message>): readonly object[] | undefined {
  return item instanceof Envelope ? notesOn(item)?.transfer : undefined;
}
