import { Attempt } from './attempt.js';
import type { Dispatcher } from './dispatcher.js';
import { Entry, entryOf, type Item } from './entry.js';

/** An idle queue keeps at most this many worker records for reuse. */
const SPARE_WORKERS = 64;

/** The record of a message whose handler is running or suspended. It is reused, message after message. */
export class Worker<Message> {
  readonly id: number;
  readonly dispatcher: Dispatcher<Message>;
  isBusy = false;
  /** Whether `drain` started it. Its promise reactions then run in the async context of that caller. */
  inDrain = false;
  message: Message | undefined;
  /** Absent for a bare message. */
  entry: Entry<Message> | undefined;
  /** The number with which the message left the backlog. A retry finds its old place by it. */
  sequence = 0;
  /** Created only if the handler has a context, or the message is aborted. */
  attempt: Attempt<Message> | undefined;
  /** The reactions to an async handler's promise. They are created once for each worker. */
  onResolved: ((result: unknown) => void) | undefined;
  onRejected: ((error: unknown) => void) | undefined;

  constructor(id: number, dispatcher: Dispatcher<Message>) {
    this.id = id;
    this.dispatcher = dispatcher;
  }

  assign(item: Item<Message>, sequence: number): void {
    const isEntry = item instanceof Entry;
    this.entry = isEntry ? item : undefined;
    this.message = isEntry ? item.message : item;
    this.sequence = sequence;
    this.attempt = undefined;
  }

  ensureAttempt(): Attempt<Message> {
    this.attempt ??= new Attempt(this);
    return this.attempt;
  }

  ensureEntry(): Entry<Message> {
    this.entry ??= entryOf(this.message as Message, 'running');
    return this.entry;
  }

  /** Aborts the signal of the running message. The worker stays busy until the handler returns. */
  abort(reason?: unknown): void {
    this.ensureAttempt().abort(reason);
    this.dispatcher.executor?.abort(this);
  }
}

/** Hands out worker records, so that no two handlers have the same `workerId` at once. */
export class Workers<Message> {
  readonly #dispatcher: Dispatcher<Message>;
  /** Every record, at the index of its id. */
  #all: Worker<Message>[] = [];
  #free: Worker<Message>[] = [];
  /** How many messages are running or suspended. */
  busyCount = 0;

  constructor(dispatcher: Dispatcher<Message>) {
    this.#dispatcher = dispatcher;
  }

  /** The id is below `limit` whenever such an id is free. */
  acquire(limit: number): Worker<Message> {
    let worker = this.#free.pop();
    if (worker === undefined) {
      worker = new Worker(this.#all.length, this.#dispatcher);
      this.#all.push(worker);
    } else if (worker.id >= limit && this.busyCount < limit) {
      this.#free.push(worker);
      worker = this.#free.sort((a, b) => b.id - a.id).pop() as Worker<Message>;
    }
    worker.isBusy = true;
    this.busyCount++;
    return worker;
  }

  release(worker: Worker<Message>): void {
    worker.isBusy = false;
    worker.message = worker.entry = worker.attempt = undefined;
    this.busyCount--;
    this.#free.push(worker);
  }

  busy(): Worker<Message>[] {
    return this.#all.filter((worker) => worker.isBusy);
  }

  hasExcess(): boolean {
    return this.#all.length > SPARE_WORKERS;
  }

  /** Frees the records that a burst has left behind. Call it only while none is busy. */
  trim(): void {
    if (!this.hasExcess()) return;
    this.#all = [];
    this.#free = [];
  }
}
