import { Envelope, type Item, unwrap, wrap } from '../common/envelope.js';
import type { Dispatcher } from '../dispatch/dispatcher.js';
import type { Worker } from '../dispatch/worker.js';
import { BATCH_MS, type Batch, BatchSizer } from './batch.js';
import { type Exit, exitError } from './exit-error.js';
import { pack, unpack } from './pack-error.js';
import type { Answer, Serial } from './protocol.js';
import type { Thread } from './thread.js';

/** Taken at load, so that a test's fake timers cannot leave messages stuck behind a slow one. */
const { setTimeout: realTimeout, clearTimeout: clearRealTimeout } = globalThis;

/** A message that still does not arrive may be what kills the threads, so it then fails. */
const MAX_RETURNS = 2;

/** Carries messages to threads and answers back, and knows at each moment which have started. */
export class Courier<Message> {
  readonly sizer = new BatchSizer();
  readonly #dispatcher: Dispatcher<Message>;
  readonly #onBatchEnd: (thread: Thread<Message>) => void;
  /** The batches with messages after the running one, oldest first. */
  readonly #ahead = new Set<Batch<Message>>();
  /** The batch of each running worker, by its id. */
  readonly #batchOf: (Batch<Message> | undefined)[] = [];
  /** How often each message has come back from a thread that died before it arrived. */
  readonly #returns = new WeakMap<Envelope<Message>, number>();
  #nextSerial = 1;
  #watchdog: ReturnType<typeof setTimeout> | undefined;
  #settling = false;

  constructor(dispatcher: Dispatcher<Message>, onBatchEnd: (thread: Thread<Message>) => void) {
    this.#dispatcher = dispatcher;
    this.#onBatchEnd = onBatchEnd;
  }

  /** Starts a message on a thread, and sends up to `more` waiting ones along with it. */
  send(thread: Thread<Message>, first: Item<Message>, more: number, pinned = false): void {
    const { buffer } = this.#dispatcher;
    const serial = this.#nextSerial;
    const items = [first];
    const transfer = transferOf(first);
    const sentAt = performance.now();
    const worker = this.#dispatcher.hire(first);
    const batch = { thread, serial, items, sentAt, pinned, usesBoard: false, index: 0, worker };
    this.#assign(batch, worker);
    while (items.length <= more && !transfer && buffer.ready()) {
      const item = buffer.lend();
      // What is transferred is gone from here, and so could not be handed back.
      if (transferOf(item)) {
        buffer.putBack(item);
        break;
      }
      items.push(item);
    }
    this.#nextSerial += items.length;
    thread.batches.set(serial, batch);
    thread.updateHold();
    if (items.length > 1) thread.board?.open(serial, items.length);
    this.#post(batch, transfer);
    if (items.length > 1) {
      this.#ahead.add(batch);
      this.#watchdog ??= realTimeout(() => this.#watch(), BATCH_MS);
    }
  }

  /** Takes back every message that was sent ahead and has not started. */
  recall(): void {
    if (this.#ahead.size === 0) return;
    const batches = [...this.#ahead];
    // The newest first, so that the oldest end up at the front.
    for (const batch of [...batches].reverse()) this.#revoke(batch);
    for (const batch of batches) this.collect(batch);
  }

  /** The batch that holds a message, brought up to date. */
  find(thread: Thread<Message>, serial: Serial): Batch<Message> | undefined {
    let batch = thread.batches.get(serial);
    if (!batch) {
      // Only a thread's oldest batch can be longer than one message.
      [batch] = thread.batches.values();
      if (!batch || serial < batch.serial || serial >= batch.serial + batch.items.length) return;
    }
    this.collect(batch);
    return batch;
  }

  answer(thread: Thread<Message>, { serial, result, error, obeyed, took }: Answer): void {
    const batch = this.find(thread, serial);
    if (took !== undefined) this.sizer.record(1, took);
    if (!batch) return;
    const { signal } = batch.worker.controller ?? {};
    if (!error) this.#settle(batch, false, result);
    else this.#settle(batch, true, obeyed && signal?.aborted ? signal.reason : unpack(error));
    this.collect(batch);
  }

  /** Settles the answers on the board, in order, up to the first that is missing or was posted. */
  collect(batch: Batch<Message>): void {
    const { board } = batch.thread;
    // `onError` runs inside `#settle`, and may come back here through the queue's methods.
    if (!board || this.#settling || !batch.usesBoard) return;
    while (batch.index < batch.items.length && board.has(batch.index)) {
      this.#settle(batch, false, board.read(batch.index));
    }
  }

  forwardAbort(worker: Worker<Message>): void {
    const batch = this.#batchOf[worker.workerId];
    if (batch?.worker === worker) this.#abortAt(batch, batch.index, worker.signal.reason);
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
    for (const batch of [...thread.batches.values()]) {
      const { items, serial } = batch;
      this.#revoke(batch);
      const first = wrap(items[0] as Item<Message>);
      const arrived = thread.board?.wasReceived(serial) ?? true;
      const returns = this.#returns.get(first) ?? 0;
      const canReturn = !first.transfer && !batch.pinned && !batch.worker.controller;
      if (!arrived && canReturn && returns < MAX_RETURNS) {
        this.#returns.set(first, returns + 1);
        this.#dispatcher.dismiss(batch.worker);
        first.handling = undefined;
        this.#dispatcher.buffer.backlog.addFirst(first);
        this.#end(batch);
        continue;
      }
      for (this.collect(batch); batch.index < items.length; this.collect(batch)) {
        const message = unwrap(items[batch.index] as Item<Message>);
        this.#settle(batch, true, exitError(exit, 'before it answered', message));
      }
    }
  }

  #post(batch: Batch<Message>, transfer: readonly object[] | undefined): void {
    const { thread, serial, items } = batch;
    batch.usesBoard = items.length > 1;
    try {
      // Not `map`: once optimised it makes an array that V8 clones as sparse, at a third more cost.
      thread.post({ is: 'run', serial, messages: Array.from(items, unwrap) }, transfer);
    } catch (error) {
      if (items.length === 1) return this.#settle(batch, true, error);
      // One of them cannot be cloned. Small batches will single it out.
      this.sizer.size = 1;
      this.#revoke(batch);
      this.#post(batch, undefined);
    }
  }

  #assign(batch: Batch<Message>, worker: Worker<Message>): void {
    batch.worker = worker;
    this.#batchOf[worker.workerId] = batch;
  }

  /** Ends the running message. The thread has by then claimed the next, unless it was revoked. */
  #settle(batch: Batch<Message>, failed: boolean, outcome: unknown): void {
    const { buffer } = this.#dispatcher;
    this.#batchOf[batch.worker.workerId] = undefined;
    this.#settling = true;
    this.#dispatcher.finish(batch.worker, failed, outcome);
    this.#settling = false;
    if (++batch.index >= batch.items.length) return this.#end(batch);

    const item = batch.items[batch.index] as Item<Message>;
    this.#assign(batch, this.#dispatcher.hire(item));
    if (batch.index === batch.items.length - 1) this.#unwatch(batch);
    buffer.settleLoan();
    // It may have been given up between its start and this news of it.
    const ticket = item instanceof Envelope ? item.ticket : undefined;
    if (buffer.aborted || ticket?.pending === false) batch.worker.abort(ticket?.signal?.reason);
  }

  #end(batch: Batch<Message>): void {
    batch.thread.batches.delete(batch.serial);
    this.#unwatch(batch);
    this.#onBatchEnd(batch.thread);
  }

  #revoke(batch: Batch<Message>): void {
    const { items, thread, serial } = batch;
    if (!batch.usesBoard || !thread.board) return;
    const started = thread.board.revoke(serial);
    while (items.length > started) this.#dispatcher.buffer.putBack(items.pop() as Item<Message>);
    if (batch.index >= items.length - 1) this.#unwatch(batch);
    this.#dispatcher.wake();
  }

  /** No thread should stay idle, and no answer unread, because a message in a batch is slow. */
  #watch(): void {
    this.#watchdog = undefined;
    for (const batch of [...this.#ahead].reverse()) {
      if (performance.now() - batch.sentAt < BATCH_MS) continue;
      this.#revoke(batch);
      this.collect(batch);
    }
    if (this.#ahead.size > 0) this.#watchdog ??= realTimeout(() => this.#watch(), BATCH_MS / 2);
  }

  #unwatch(batch: Batch<Message>): void {
    if (!this.#ahead.delete(batch) || this.#ahead.size > 0) return;
    clearRealTimeout(this.#watchdog);
    this.#watchdog = undefined;
  }

  #abortAt({ thread, serial }: Batch<Message>, index: number, reason: unknown): void {
    thread.post({ is: 'abort', serial: serial + index, reason: pack(reason) });
  }
}

function transferOf<Message>(item: Item<Message>): readonly object[] | undefined {
  return item instanceof Envelope ? item.transfer : undefined;
}
