import type { BoundedBuffer, Buffer, Consumer } from '../buffer/bounded-buffer.js';
import { NONE } from '../buffer/holding.js';
import { checkCount } from '../common/check.js';
import { Envelope, type Item, unwrap } from '../common/envelope.js';
import { detached, TimeSlice } from '../common/event-loop.js';
import { isThenable } from '../common/failures.js';
import { checkWait, limit, type Wait } from '../common/wait.js';
import { addControls } from '../control/controls.js';
import type { Lending } from './lending.js';
import type { DispatchOptions } from './options.js';
import type { Route, Router } from './router.js';
import { type LocalRun, type Owner, Worker } from './worker.js';

/** An idle queue keeps at most this many workers for later. */
const SPARE_WORKERS = 64;
/** Stands in for `Infinity` on the hot path, where a number that is not an integer is allocated. */
const NO_LIMIT = 2 ** 30 - 1;

/**
 * Moves messages from the buffer to handlers, as workers allow.
 *
 * Handlers start in `#run` and nowhere else. It is reached from `#loop`, from `drain`, and from the
 * end of an async handler. Everything else only calls `wake`.
 */
export abstract class Dispatcher<Message> implements Consumer<Message>, Owner<Message> {
  declare readonly buffer: Buffer<Message>;
  abstract readonly lending: Lending<LocalRun<Message>>;
  #router: Router<Worker<Message>> | undefined;
  /** Takes the router's place when there is more to do than to route, or nothing to route by. */
  #handler: Route<Worker<Message>> | undefined;
  readonly #slice = new TimeSlice();
  /** Each is called whenever no handler is live. */
  readonly #watchers = new Set<() => void>();
  /** Every worker, at the index of its id. */
  #all: Worker<Message>[] = [];
  #free: Worker<Message>[] = [];
  workers = 0;
  paused = false;
  /** Handlers that have not returned, those that lend their workers included. */
  #live = 0;
  /** How many may run now, in the loop and in `drain`. */
  #limit = 0;
  #drainLimit = 0;
  completed = 0;
  failed = 0;
  /** Whether the loop is under way or about to be. */
  #awake = false;
  readonly #startLoop = detached(() => this.#loop());

  constructor(options: DispatchOptions<Message>, BufferKind: typeof BoundedBuffer<Message>) {
    this.buffer = new BufferKind(this, options);
    addControls(this.buffer, options);
  }

  abstract progress(run: LocalRun<Message>, value: unknown): void;

  route(router: Router<Worker<Message>> | undefined, handler?: Route<Worker<Message>>): void {
    this.#router = router;
    this.#handler = handler;
  }

  get running(): number {
    return this.#live - this.lending.lenders.size;
  }

  /** Also to be called when the buffer has closed. */
  configure(workers: number, paused: boolean): void {
    const { closed } = this.buffer;
    const most = Math.min(checkCount('workers', workers, 0), NO_LIMIT);
    const stopped = paused && !closed;
    this.workers = workers;
    this.paused = paused;
    this.#limit = stopped ? 0 : closed ? most || 1 : most;
    this.#drainLimit = stopped ? 0 : most || NO_LIMIT;
    this.wake();
  }

  resetStats(): void {
    this.completed = this.failed = 0;
    this.buffer.resetStats();
  }

  busyWorkers(): Worker<Message>[] {
    return this.#all.filter((worker) => worker.busy);
  }

  isIdle(): boolean {
    return this.#live + this.buffer.size + this.buffer.blocked.size === 0;
  }

  /** Resolves once `holds` does. It is asked now, and whenever no handler is live. */
  until(holds: () => boolean, wait: Wait | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      checkWait(wait);
      const look = (): unknown => holds() && resolve(end());
      const end = (): void => {
        this.#watchers.delete(look);
        liftLimit();
      };
      const liftLimit = limit(wait, {}, (reason) => {
        end();
        reject(reason);
      });
      this.#watchers.add(look);
      look();
    });
  }

  verify(message: Message): void {
    this.#router?.verify(message);
  }

  wake(): void {
    if (this.#awake !== false) return;
    const watched = this.#watchers.size > 0 || this.#all.length > SPARE_WORKERS;
    if (
      this.#live < this.#limit ||
      this.lending.lenders.size > 0 ||
      (watched && this.#live === 0)
    ) {
      this.#awake = true;
      this.#startLoop();
    }
  }

  /** Runs up to `most` messages now, for up to `budget` milliseconds. Returns how many. */
  drain(most: number, budget: number | undefined): number {
    const deadline = budget === undefined ? 0 : performance.now() + budget;
    let count = 0;
    while (count < most && this.#hasWorker(this.#drainLimit) && this.buffer.locks === 0) {
      const worker = this.#hireNext(true);
      if (worker === undefined) break;
      count += this.#run(worker, budget === undefined ? most - count : 1);
      if (budget !== undefined && performance.now() >= deadline) break;
    }
    this.wake();
    return count;
  }

  // The steps of one message. A `ThreadQueue` takes them too.

  /** Gives a message to a worker. From here until it is dismissed, it is running. */
  hire(item: Item<Message>): Worker<Message> {
    let worker = this.#free.pop();
    if (worker === undefined) {
      worker = new Worker(this.#all.length, this);
      this.#all.push(worker);
    } else if (worker.id >= this.workers && this.#live < this.workers) {
      // After a shrink or a spell of lending, the ids go back to being under `workers`.
      this.#free.push(worker);
      worker = this.#free.sort((a, b) => b.id - a.id).pop() as Worker<Message>;
    }
    this.#live++;
    worker.busy = true;
    worker.inHand = item;
    if (item instanceof Envelope) {
      worker.envelope = item;
      item.handling = worker;
    }
    return worker;
  }

  complete(worker: Worker<Message>, result: unknown): void {
    const envelope = this.dismiss(worker);
    this.completed++;
    if (envelope !== undefined) this.buffer.end(envelope, 'completed', result);
  }

  fail(worker: Worker<Message>, error: unknown): void {
    const { run } = worker;
    const message = unwrap(worker.inHand as Item<Message>);
    const envelope = this.dismiss(worker);
    this.failed++;
    if (envelope && this.buffer.end(envelope, 'failed', error)) return;
    // A submit that was given up has already heard the reason. Any other failure is news.
    if (!(envelope?.wantsResult && run?.explains(error))) this.buffer.report(error, message);
  }

  dismiss(worker: Worker<Message>): Envelope<Message> | undefined {
    const { envelope, run } = worker;
    if (run?.waits) this.lending.addWaits(run, -Infinity);
    if (envelope !== undefined) envelope.handling = undefined;
    this.#live--;
    worker.busy = false;
    worker.inHand = worker.envelope = worker.run = undefined;
    this.#free.push(worker);
    return envelope;
  }

  // The loop.

  /** Whether anything waits, though it may be held. */
  protected hasWaiting(): boolean {
    return this.buffer.size > 0;
  }

  /**
   * Starts a message, and says whether one could start. With no answer, the start is under way and
   * will carry on with the loop. A `ThreadQueue` overrides this.
   */
  protected startNext(): boolean | undefined {
    const worker = this.#hireNext(false);
    if (worker === undefined) return false;
    const enterContext = worker.envelope?.ticket?.enterContext;
    if (enterContext === undefined) {
      // The loop has already counted the first.
      this.#slice.left -= this.#run(worker, this.#slice.left + 1) - 1;
      return true;
    }
    // The handler starts a tick later, and may pause the queue or use up the slice.
    enterContext(() => {
      this.#run(worker, 1);
      this.#loop();
    });
    return undefined;
  }

  #hireNext(drained: boolean): Worker<Message> | undefined {
    const { buffer } = this;
    const bare = buffer.hasBare();
    const item = bare ? buffer.takeBare() : buffer.next();
    if (item === NONE) return undefined;
    const worker = this.hire(bare ? item : buffer.take(item));
    worker.drained = drained;
    return worker;
  }

  /** Whether a message could have a worker. Handlers that want theirs back come first. */
  #hasWorker(limit: number): boolean {
    this.lending.giveBack(this.#live - (this.workers || NO_LIMIT));
    return this.running < limit;
  }

  #loop(): void {
    this.#awake = true;
    while (this.#hasWorker(this.#limit) && this.hasWaiting()) {
      if (this.#slice.spent()) {
        this.buffer.giveWay().then(this.#startLoop);
        return;
      }
      const started = this.startNext();
      if (started === undefined) return;
      if (!started) break;
    }
    this.#awake = false;
    if (this.running === 0) this.#rest();
  }

  #rest(): void {
    if (this.#live > 0) return this.buffer.hooks.stalled?.();
    for (const look of this.#watchers) look();
    // The next messages may be of a slower kind than those that set the stride.
    this.#slice.left = 0;
    if (this.#all.length > SPARE_WORKERS) {
      this.#all = [];
      this.#free = [];
    }
  }

  /** Runs the worker's message, and then more while `#moveOn` allows. Returns how many. */
  #run(worker: Worker<Message>, most: number): number {
    const handler = this.#handler;
    const router = this.#router as Router<Worker<Message>>;
    let message = worker.envelope === undefined ? worker.inHand : worker.envelope.message;
    for (let count = 1; ; count++) {
      let result: unknown;
      try {
        result = handler === undefined ? router.deliver(message, worker) : handler(message, worker);
        if (typeof result === 'object' && isThenable(result)) {
          this.#await(worker, result);
          return count;
        }
      } catch (error) {
        this.fail(worker, error);
        return count;
      }
      if (count >= most || !this.#moveOn(worker)) {
        this.complete(worker, result);
        return count;
      }
      message = worker.inHand;
    }
  }

  /**
   * The short cut from one bare message to the next. It does what `complete` and `#hireNext` would
   * come to, at a third of the cost, and declines when anything calls for more.
   */
  #moveOn(worker: Worker<Message>): boolean {
    const { buffer } = this;
    const limit = worker.drained === false ? this.#limit : this.#drainLimit;
    if (worker.envelope !== undefined || this.#live > limit || this.lending.lenders.size > 0)
      return false;
    if (worker.id >= limit || !buffer.hasBare()) return false;
    this.completed++;
    worker.run = undefined;
    worker.inHand = buffer.takeBare();
    return true;
  }

  #await(worker: Worker<Message>, result: PromiseLike<unknown>): void {
    if (worker.onResolved === undefined) this.#makeReactions(worker);
    // `Promise.resolve` passes a native promise through, and tames any other thenable.
    Promise.resolve(result).then(worker.onResolved, worker.onRejected);
  }

  #makeReactions(worker: Worker<Message>): void {
    worker.onRejected = (error) => {
      this.fail(worker, error);
      this.wake();
    };
    // Going straight on saves a promise for each message, but is right only in the queue's context.
    worker.onResolved = (result) => {
      if (this.#awake !== false || worker.drained !== false) {
        this.complete(worker, result);
        this.wake();
      } else if (this.#slice.left > 0 && this.#moveOn(worker)) {
        this.#slice.left -= this.#run(worker, 1);
        if (worker.busy === false) this.wake();
      } else {
        this.#awake = true;
        this.complete(worker, result);
        this.#loop();
      }
    };
  }
}
