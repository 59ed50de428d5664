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

/** Taken at load, so that a test's fake timers cannot leave messages stuck behind a slow one. */
const { setTimeout: realTimeout, clearTimeout: clearRealTimeout } = globalThis;

/** A message that still does not arrive may be what kills the threads, so it then fails. */
const MAX_RETURNS = 2;

/** Carries messages to threads and answers back, and knows at each moment which have started. */
export class Courier<Message> {
  readonly sizer = new BatchSizer();
  readonly #dispatcher: ManagedDispatcher<Message>;
  readonly #deadlines: Deadlines<Message>;
  readonly #onBatchEnd: (thread: Thread<Message>) => void;
  /** The batches with messages after the running one, oldest first. */
  readonly #ahead = new Set<SentBatch<Message>>();
  /** The batch of each running worker, by its id. */
  readonly #batchOf: (SentBatch<Message> | undefined)[] = [];
  /** How often each message has come back from a thread that died before it arrived. */
  readonly #returns = new WeakMap<Envelope<Message>, number>();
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
      pin: (batch) => this.#takeBack(batch),
      timedOut: (batch) => this.#timeOut(batch, limits.runTimeout),
    });
  }

  /** Starts a message on a thread, and sends up to `more` waiting ones along with it. */
  send(thread: Thread<Message>, first: Item<Message>, more: number, pinned = false): void {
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
      pinned,
      usesBoard: false,
      index: 0,
      worker: undefined,
      timedOut: undefined,
      startedAt: 0,
      timers: undefined,
    };
    const { envelope } = this.#hire(batch);
    while (items.length <= more && !transfer) {
      const item = buffer.next();
      // What is transferred is gone from here, and so could not be handed back.
      if (item === NONE || transferOf(item)) break;
      items.push(buffer.reserve(item));
    }
    this.#nextSerial += items.length;
    thread.batches.set(serial, batch);
    thread.updateHold();
    try {
      const about = {
        attempt: envelope?.ticket?.attempt,
        carrier: envelope && tracing?.carrierOf(envelope),
      };
      postBatch(batch, about, transfer, () => this.#putBackLast(batch));
    } catch (error) {
      while (items.length > 1) this.#putBackLast(batch);
      this.sizer.size = 1;
      return this.#settle(batch, true, error);
    }
    batch.number = ++thread.posted;
    batch.usesBoard = items.length > 1;
    if (!batch.usesBoard) return;
    this.#ahead.add(batch);
    this.#watchdog ??= realTimeout(() => this.#watch(), BATCH_MS);
  }

  /** Takes back every message that was sent ahead and has not started. */
  recall(): void {
    if (this.#ahead.size === 0) return;
    const batches = [...this.#ahead];
    // The newest first, so that the oldest end up at the front.
    for (const batch of [...batches].reverse()) this.#revoke(batch);
    for (const batch of batches) this.#collect(batch);
  }

  /** Gives envelopes to the messages that have started, though the news has not arrived yet. */
  wrapInHand(): Envelope<Message>[] {
    return [...this.#ahead].flatMap(({ items, index }) => {
      const envelopes = (items.splice(index + 1) as Item<Message>[]).map(wrap);
      items.push(...envelopes);
      return envelopes;
    });
  }

  /** The batch that holds a message, brought up to date. */
  find(thread: Thread<Message>, serial: Serial): SentBatch<Message> | undefined {
    let batch = thread.batches.get(serial);
    if (!batch) {
      // Only a thread's oldest batch can be longer than one message.
      [batch] = thread.batches.values();
      if (!batch || serial < batch.serial || serial >= batch.serial + batch.items.length) return;
    }
    this.#collect(batch);
    return batch;
  }

  /** The worker of a message, for as long as it runs. */
  workerOf(thread: Thread<Message>, serial: Serial): Worker<Message> | undefined {
    const batch = this.find(thread, serial);
    return batch && batch.serial + batch.index === serial ? batch.worker : undefined;
  }

  /** Settles the message that has the answer's serial. A result that cannot be read fails it. */
  answer(thread: Thread<Message>, answer: Answer): void {
    const { channel } = thread;
    const { serial, obeyed, took } = answer;
    const { failed, outcome } =
      'error' in answer
        ? { failed: true, outcome: unpack(answer.error, channel) }
        : channel.tryDecode(answer.result, 'The result');
    const batch = this.find(thread, serial);
    if (took !== undefined) this.sizer.record(1, took);
    if (!batch || batch.serial + batch.index !== serial) return;
    const run = batch.worker?.run;
    this.#settle(batch, failed, obeyed && run?.aborted ? run.signal.reason : outcome);
    this.#collect(batch);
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

  /** Aborts the matching messages that have started, though the news has not arrived yet. */
  abortStartedAhead(predicate: (message: Message) => unknown, reason: unknown): void {
    for (const batch of this.#ahead) {
      for (let index = batch.index + 1; index < batch.items.length; index++) {
        if (predicate(unwrap(batch.items[index] as Item<Message>)))
          this.#abortAt(batch, index, reason);
      }
    }
  }

  /** Fails what a dead thread had started and not answered. The rest goes back. */
  bury(thread: Thread<Message>, exit: Exit): void {
    // First of all, so that nothing which is sent elsewhere can still start here.
    const hadArrived = thread.board?.close() ?? (() => true);
    const when = thread.killed
      ? 'because an aborted handler did not return within killAfter'
      : 'before it answered';
    for (const batch of [...thread.batches.values()]) {
      this.#revoke(batch);
      if (!hadArrived(batch.number) && this.#sendBack(batch, exit)) continue;
      for (this.#collect(batch); batch.index < batch.items.length; this.#collect(batch)) {
        const message = unwrap(batch.items[batch.index] as Item<Message>);
        const run = batch.worker?.run;
        const cause = thread.killed && run?.aborted ? run.signal.reason : exit.cause;
        this.#settle(batch, true, exitError({ ...exit, cause }, when, message));
      }
    }
  }

  /** Lets the first message of a batch that never arrived wait again, if it may. */
  #sendBack(batch: SentBatch<Message>, exit: Exit): boolean {
    const { worker } = batch;
    if (!worker || worker.run?.aborted || batch.pinned || batch.timedOut) return false;
    const envelope = worker.ensureEnvelope();
    const returns = this.#returns.get(envelope) ?? 0;
    if (transferOf(envelope) || returns >= MAX_RETURNS) return false;
    this.#returns.set(envelope, returns + 1);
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

  /** Settles the answers on the board, in order, up to the first that is missing or was posted. */
  #collect(batch: SentBatch<Message>): void {
    const { board } = batch.thread;
    // `onError` runs inside `#release`, and may come back here through the queue's methods.
    if (!board || this.#settling || !batch.usesBoard) return;
    while (batch.index < batch.items.length && board.has(batch.index)) {
      this.#settle(batch, false, board.read(batch.index));
    }
  }

  /** Tells the dispatcher how the running message has ended. */
  #release(batch: SentBatch<Message>, failed: boolean, outcome: unknown): void {
    const { worker, timedOut } = batch;
    if (!worker) return;
    this.#batchOf[worker.id] = batch.worker = batch.timedOut = undefined;
    this.#settling = true;
    if (failed || timedOut) this.#dispatcher.fail(worker, timedOut ?? outcome);
    else this.#dispatcher.complete(worker, outcome);
    this.#settling = false;
  }

  /** Ends the running message. The thread has by then claimed the next, unless it was revoked. */
  #settle(batch: SentBatch<Message>, failed: boolean, outcome: unknown): void {
    const { buffer } = this.#dispatcher;
    this.#release(batch, failed, outcome);
    batch.thread.handled++;
    batch.items[batch.index] = undefined;
    if (++batch.index >= batch.items.length) return this.#end(batch);

    const worker = this.#hire(batch);
    if (batch.index === batch.items.length - 1) this.#unwatch(batch);
    buffer.free();
    // It may have been given up between its start and this news of it.
    const { envelope } = worker;
    const givenUp = envelope?.wantsResult && !envelope.resolve;
    if (buffer.aborted || givenUp) worker.abort(envelope?.ticket?.signal?.reason);
  }

  /** The handler keeps its worker and its key until it is over, but a failure that is sure is told now. */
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
    this.#unwatch(batch);
    this.#deadlines.ended(batch);
    this.#onBatchEnd(batch.thread);
  }

  #takeBack(batch: SentBatch<Message>): void {
    this.#revoke(batch);
    this.#collect(batch);
  }

  #revoke(batch: SentBatch<Message>): void {
    const { items, thread, serial } = batch;
    if (!batch.usesBoard || !thread.board) return;
    const started = thread.board.revoke(serial);
    while (items.length > started) this.#putBackLast(batch);
    if (batch.index >= items.length - 1) this.#unwatch(batch);
    this.#dispatcher.wake();
  }

  #putBackLast({ items }: SentBatch<Message>): void {
    this.#dispatcher.buffer.putBack(items.pop() as Item<Message>);
  }

  /** No thread should stay idle, and no answer unread, because a message in a batch is slow. */
  #watch(): void {
    this.#watchdog = undefined;
    for (const batch of [...this.#ahead].reverse()) {
      if (performance.now() - batch.sentAt >= BATCH_MS) this.#takeBack(batch);
    }
    if (this.#ahead.size > 0) this.#watchdog ??= realTimeout(() => this.#watch(), BATCH_MS / 2);
  }

  #unwatch(batch: SentBatch<Message>): void {
    if (!this.#ahead.delete(batch) || this.#ahead.size > 0) return;
    clearRealTimeout(this.#watchdog);
    this.#watchdog = undefined;
  }

  #abortAt(batch: SentBatch<Message>, index: number, reason: unknown): void {
    const { thread } = batch;
    const serial = batch.serial + index;
    thread.channel.post({ is: 'abort', serial, reason: pack(reason, thread.channel) });
    // A reason that is too long is left out, and an `AbortError` takes its place.
    if (thread.board?.abort(serial, packAsText(reason)) === false) thread.board.abort(serial, '{}');
    this.#deadlines.aborted(batch, serial);
  }
}

function transferOf<Message>(item: Item<Message>): readonly object[] | undefined {
  return item instanceof Envelope ? notesOn(item)?.transfer : undefined;
}
