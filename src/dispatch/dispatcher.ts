import type { BoundedBuffer, Consumer } from '../buffer/bounded-buffer.js';
import { ACCEPTED, type Intake } from '../buffer/intake.js';
import { checkCount } from '../common/check.js';
import { Envelope, type Item, type Ticket, unwrap, wrap } from '../common/envelope.js';
import { isThenable } from '../common/failures.js';
import type { Waiter } from '../common/waiter.js';
import { Chain } from '../containers/chain.js';
import type { PushRequest } from '../control/control.js';
import type { Route } from './router.js';
import { nextTurn, TimeSlice } from './time-slice.js';
import { type Employer, Worker } from './worker.js';

/** An idle queue keeps at most this many workers for later. */
const SPARE_WORKERS = 64;

/**
 * Moves messages from the buffer to handlers, as workers allow.
 *
 * Handlers start in `#loop` and in `drain`, and nowhere else. Everything else only calls `wake`.
 */
export class Dispatcher<Message> implements Consumer, Employer<Message> {
  readonly intake: Intake<Message>;
  readonly buffer: BoundedBuffer<Message>;
  readonly idleWaiters = new Chain<Waiter<void>>();
  /** Every worker, at the index of its id. */
  crew: Worker<Message>[] = [];
  workers = 0;
  paused = false;
  /** Handlers that have a worker. */
  running = 0;
  /** Handlers that have lent their worker. */
  lending = 0;
  /** How many may run now, which `update` derives from the above. */
  limit = 0;
  readonly #handle: Route<Worker<Message>>;
  readonly #slice = new TimeSlice();
  /** Waits that have ended, whose handlers may need a worker to go on. */
  readonly #resuming = new Chain<() => void>();
  #free: Worker<Message>[] = [];
  /** Whether the loop is under way or about to be. */
  #awake = false;
  #startLoop!: () => void;

  constructor(intake: Intake<Message>, handle: Route<Worker<Message>>) {
    this.intake = intake;
    this.buffer = intake.buffer;
    this.buffer.consumer = this;
    this.#handle = handle;
    this.#arm();
  }

  get idle(): boolean {
    return this.running + this.lending + this.buffer.size + this.buffer.blocked.size === 0;
  }

  resize(workers: number): void {
    this.workers = checkCount('workers', workers, 0);
    // The lowest ids go out first, so that after a shrink they stay under `workers`.
    this.#free.sort((a, b) => b.workerId - a.workerId);
    this.update();
  }

  /** Call after a change to `workers`, `paused` or `buffer.closed`. */
  update(): void {
    this.limit = this.buffer.closed ? this.workers || 1 : this.paused ? 0 : this.workers;
    this.wake();
  }

  wake(): void {
    if (this.#awake) return;
    const watched = this.idleWaiters.size > 0 || this.crew.length > SPARE_WORKERS;
    if (this.running < this.limit || this.lending > 0 || (watched && this.idle)) {
      this.#awake = true;
      this.#startLoop();
    }
  }

  /** Runs up to `most` messages now, until the clock reaches `deadline`. Returns how many. */
  drain(most: number, deadline: number): number {
    const { buffer } = this;
    const limit = this.workers || Infinity;
    let count = 0;
    while (
      count < most &&
      this.#hasWorker(limit) &&
      buffer.locks === 0 &&
      (!this.paused || buffer.closed) &&
      buffer.ready()
    ) {
      const worker = this.hire(buffer.take());
      worker.drained = true;
      this.#run(worker);
      count++;
      if (deadline < Infinity && performance.now() >= deadline) break;
    }
    this.wake();
    return count;
  }

  /** Gives a message to a worker. From here until `finish`, it is running. */
  hire(item: Item<Message>): Worker<Message> {
    const worker = this.#free.pop() ?? this.#enlist(this.crew.length);
    this.running++;
    worker.busy = true;
    worker.item = item;
    return worker;
  }

  /** Starts a handler. A `ThreadQueue` overrides this, and calls `finish` when its thread answers. */
  launch(worker: Worker<Message>): void {
    const { item } = worker;
    worker.drained = false;
    if (this.buffer.plain) this.#run(worker);
    else this.#runInContext(worker, item as Envelope<Message>);
  }

  finish(worker: Worker<Message>, failed: boolean, outcome: unknown): void {
    const { buffer } = this;
    const item = worker.item as Item<Message>;
    const signal = worker.controller?.signal;
    this.dismiss(worker);
    const ticket = buffer.end(item);
    if (!failed) {
      buffer.totals.completed++;
      ticket?.resolve(outcome);
      return;
    }
    buffer.totals.failed++;
    if (ticket?.pending) ticket.reject(outcome);
    // A submit that was given up has already heard the reason. Any other failure is news.
    else if (!(ticket && causedBy(outcome, signal))) buffer.report(outcome, unwrap(item));
  }

  dismiss(worker: Worker<Message>): void {
    if (worker.lending) this.lending--;
    else this.running--;
    worker.busy = false;
    worker.item = undefined;
    this.#free.push(worker.kept ? this.#enlist(worker.workerId) : worker);
  }

  /** `context.push` and `context.submit`: the handler lends its worker for as long as it waits. */
  followUp(
    worker: Worker<Message>,
    message: Message,
    request: PushRequest | undefined,
    wantsResult: boolean,
  ): Promise<unknown> {
    const sender = worker.busy ? wrap(worker.item as Item<Message>) : undefined;
    const ticket = this.intake.send(message, request, wantsResult, sender);
    if (!sender || !ticket.pending) return ticket.accepted ? ACCEPTED : ticket.promise;

    worker.waits ??= new Set<Ticket<Message>>();
    const { waits } = worker;
    waits.add(ticket);
    if (!worker.lending) this.#setLending(worker, true);
    this.wake();
    const resumed = new Promise<void>((resolve) => {
      const isLast = (): boolean => waits.size === 1 && worker.busy;
      const resume = (): void => {
        if (isLast()) this.#setLending(worker, false);
        waits.delete(ticket);
        resolve();
      };
      ticket.onSettled = () => {
        if (isLast()) this.#resuming.add(resume);
        else resume();
        this.wake();
      };
    });
    return ticket.promise.finally(() => resumed);
  }

  /** Whether a message could have a worker. Handlers that want theirs back come first. */
  #hasWorker(limit: number): boolean {
    while (this.#resuming.size > 0 && this.running < (this.workers || Infinity)) {
      this.#resuming.shift()?.();
    }
    return this.running < limit;
  }

  /**
   * A promise reaction runs in the async context where it was registered. The first is registered
   * by the constructor and each later one by the one before, so no pusher's context gets in.
   */
  #arm(): void {
    new Promise<void>((resolve) => {
      this.#startLoop = resolve;
    }).then(() => {
      this.#arm();
      this.#loop();
    });
  }

  #loop(): void {
    const { buffer } = this;
    this.#awake = true;
    while (this.#hasWorker(this.limit) && buffer.ready()) {
      if (this.#slice.spent()) {
        nextTurn(this.#startLoop);
        return;
      }
      this.launch(this.hire(buffer.take()));
    }
    this.#awake = false;
    if (this.running === 0) this.#rest();
  }

  #rest(): void {
    if (this.lending > 0) {
      for (const control of this.buffer.controls) control.stalled?.();
    } else if (this.idle) {
      if (this.crew.length > SPARE_WORKERS) {
        this.crew = [];
        this.#free = [];
      }
      while (this.idleWaiters.first) this.idleWaiters.shift()?.resolve();
    }
  }

  #runInContext(worker: Worker<Message>, envelope: Envelope<Message>): void {
    if (!envelope.enterContext) return this.#run(worker);
    envelope.handling = worker;
    envelope.enterContext(() => {
      this.#run(worker);
      this.wake();
    });
  }

  #run(worker: Worker<Message>): void {
    let message = worker.item as Item<Message>;
    if (message instanceof Envelope) {
      message.handling = worker;
      message = message.message;
    }
    let result: unknown;
    try {
      result = this.#handle(message, worker);
      if (result !== undefined && isThenable(result)) return this.#await(worker, result);
    } catch (error) {
      return this.finish(worker, true, error);
    }
    this.finish(worker, false, result);
  }

  #await(worker: Worker<Message>, result: PromiseLike<unknown>): void {
    worker.onResolved ??= this.#reaction(worker, false);
    worker.onRejected ??= this.#reaction(worker, true);
    // `Promise.resolve` passes a native promise through, and tames any other thenable.
    Promise.resolve(result).then(worker.onResolved, worker.onRejected);
  }

  #reaction(worker: Worker<Message>, failed: boolean): (outcome: unknown) => void {
    return (outcome) => {
      // Going straight on saves a promise for each message, but only in the queue's own context.
      const goOn = !this.#awake && !worker.drained;
      if (goOn) this.#awake = true;
      this.finish(worker, failed, outcome);
      if (goOn) this.#loop();
      else this.wake();
    };
  }

  #enlist(id: number): Worker<Message> {
    const worker = new Worker(id, this);
    this.crew[id] = worker;
    return worker;
  }

  #setLending(worker: Worker<Message>, lending: boolean): void {
    worker.lending = lending;
    this.lending += lending ? 1 : -1;
    this.running -= lending ? 1 : -1;
  }
}

/** Node's own functions reject with an `AbortError` whose `cause` is the signal's reason. */
function causedBy(error: unknown, signal: AbortSignal | undefined): boolean {
  return !!signal?.aborted && [error, (error as Error | undefined)?.cause].includes(signal.reason);
}
