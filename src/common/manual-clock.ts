import { checkDelay, checkFunction, checkPeriod, checkTime } from './check.js';
import { nextTurn } from './event-loop.js';
import { Inspectable } from './inspect.js';
import { type Clock, ROUNDING_MS } from './timer.js';
import { TimerHeap } from './timer-heap.js';

interface Timer {
  due: number;
  /** Of two timers with one time, the older fires first. */
  readonly serial: number;
  /** Set for `every`. Its next due time is `start + count * period`. */
  readonly repeat: { readonly start: number; readonly period: number; count: number } | undefined;
  /** Cleared after the last call and on cancel, so that a kept cancel function retains nothing. */
  fn: (() => void) | undefined;
}

/** The earliest time that counts as equal to `time`. Rounding errors grow with the time. */
function earliestEqualTo(time: number): number {
  return Math.min(time - ROUNDING_MS, time * (1 - 4 * Number.EPSILON));
}

/**
 * How many timers with no delay may be set during an advance, within one millisecond of the clock's
 * time. More than that is taken for an endless loop. Each limit is reached in about a second or less.
 */
const MAX_ZERO_DELAYS = { advance: 1_000_000, advanceAsync: 10_000 };

/** Workers that yield to the event loop have been busy for longer than this. See `TimeSlice`. */
const BUSY_MS = 2;
/** So that work which never ends, or which is not a queue's, cannot stop `advanceAsync`. */
const MAX_BUSY_WAIT_MS = 1000;

/** Resolves when pending promise callbacks have run, and queues have run what they can start. */
async function letWorkersRun(): Promise<void> {
  const deadline = performance.now() + MAX_BUSY_WAIT_MS;
  let start: number;
  do {
    start = performance.now();
    // Two turns, because a worker that yields now continues after the first.
    await new Promise<void>(nextTurn);
    await new Promise<void>(nextTurn);
  } while (performance.now() - start >= BUSY_MS && start < deadline);
}

/**
 * A clock that moves only when it is advanced, for game time and for tests. Pass it to a queue
 * or a bus as the option `clock`.
 *
 * @example
 * const clock = new ManualClock();
 * const bus = new EventBus<{ type: 'explode' }>({ clock });
 * bus.post({ type: 'explode' }, { delay: 3000 });
 * clock.every(1000 / 60, () => bus.flush());
 * clock.advance(3000); // emits 'explode' in step 180
 */
export class ManualClock extends Inspectable implements Clock {
  /** Sorted by `due`, or by slightly less for the timer of a queue or a bus. */
  readonly #heap = new TimerHeap<Timer>();
  #now = 0;
  #nextSerial = 0;
  /** How many cancelled timers are still in the heap. */
  #cancelledCount = 0;
  #isAdvancing = false;
  #isAddingForQueue = false;
  /** What timers have thrown during the current advance. */
  #errors: unknown[] | undefined;
  /** How many timers with no delay the current advance has seen set since the time `#countedFrom`. */
  #zeroDelayCount = 0;
  #countedFrom = 0;

  constructor() {
    super();
    // A timer that never fires keeps the heap from emptying. Otherwise a single `every` would
    // allocate a new array each time it fires.
    this.after(Infinity, () => {});
  }

  /** Milliseconds since the clock was created. Inside a timer's function, the timer's due time. */
  now(): number {
    return this.#now;
  }

  /**
   * Moves the time forward, and fires the timers that become due, in order of time and then of
   * creation. A delayed message becomes due before any timer of the same time fires.
   *
   * If a timer throws, the others still fire. `advance` then throws that error, or an
   * `AggregateError` for several. A timer must not call `advance`.
   *
   * If timers keep setting timers with no delay, it throws a `RangeError` after a million of them.
   * The time then stays where it is, and the pending timers are kept.
   *
   * @example
   * const clock = new ManualClock();
   * clock.advance(16);
   * clock.now(); // 16
   */
  advance(ms: number): void {
    const end = this.#beginAdvance(ms);
    while (this.#step(end, MAX_ZERO_DELAYS.advance));
    this.#endAdvance();
  }

  /**
   * As `advance`, but it lets promises and the workers of queues run before and after each timer.
   * So it also fires the timers that they set. It does not wait for I/O, threads or real timers.
   *
   * It rejects where `advance` throws, and after 10,000 timers with no delay. Await it before you
   * advance again.
   *
   * @example
   * const clock = new ManualClock();
   * const queue = createQueue((n: number) => n, { clock, rateLimit: { count: 1, per: 1000 } });
   * for (let n = 0; n < 10; n++) queue.tryPush(n);
   * await clock.advanceAsync(60_000); // all ten have run
   */
  async advanceAsync(ms: number): Promise<void> {
    const end = this.#beginAdvance(ms);
    try {
      do await letWorkersRun();
      while (this.#step(end, MAX_ZERO_DELAYS.advanceAsync));
    } finally {
      this.#endAdvance();
    }
  }

  /**
   * Calls `fn` once, `ms` from now. Returns a function that cancels the timer.
   *
   * @example
   * const clock = new ManualClock();
   * const cancel = clock.after(500, () => console.log('reloaded'));
   * cancel();
   */
  after(ms: number, fn: () => void): () => void {
    checkFunction('fn', fn);
    return this.#add(checkTime('ms', ms), fn, undefined);
  }

  /**
   * Calls `fn` every `ms`, without drift. Returns a function that cancels the timer.
   *
   * @example
   * const clock = new ManualClock();
   * clock.every(1000 / 60, () => console.log('step'));
   * clock.advance(1000); // 60 steps
   */
  every(ms: number, fn: () => void): () => void {
    checkFunction('fn', fn);
    return this.#add(checkPeriod('ms', ms), fn, { start: this.#now, period: ms, count: 1 });
  }

  /**
   * This clock as a queue or a bus uses it. Their timers only mark messages as due, so they fire
   * before the user's timers of the same time. A step then finds every message that is due at it.
   *
   * @internal
   */
  forQueue(): Clock {
    return {
      now: () => this.now(),
      after: (ms, fn) => {
        // A flag and not an argument, so that it also passes through a subclass's `after`.
        this.#isAddingForQueue = true;
        try {
          return this.after(ms, fn);
        } finally {
          this.#isAddingForQueue = false;
        }
      },
    };
  }

  /** @internal */
  get [Symbol.toStringTag](): string {
    return 'ManualClock';
  }

  /** @internal */
  '~state'(): object {
    // The timer that the constructor adds is not counted.
    const timers = this.#heap.timers.length - this.#cancelledCount - 1;
    return { now: this.#now, timers };
  }

  #add(ms: number, fn: () => void, repeat: Timer['repeat']): () => void {
    const due = this.#now + ms;
    if (due - this.#now <= ROUNDING_MS) this.#zeroDelayCount++;
    const timer: Timer = { due, serial: this.#nextSerial++, repeat, fn };
    this.#heap.push(timer, this.#isAddingForQueue ? earliestEqualTo(due) : due);
    return () => this.#cancel(timer);
  }

  #cancel(timer: Timer): void {
    if (!timer.fn) return;
    timer.fn = undefined;
    // Cancelled timers stay in the heap until they are half of it.
    if (++this.#cancelledCount * 2 <= this.#heap.timers.length) return;
    this.#heap.filter((each) => each.fn !== undefined);
    this.#cancelledCount = 0;
  }

  /** Returns the time at which the advance ends. */
  #beginAdvance(ms: number): number {
    const end = this.#now + checkDelay('ms', ms);
    if (this.#isAdvancing) {
      throw new TypeError(
        'advance was called by one of its own timers. Call it from the loop. ' +
          'If advanceAsync is running, await it first.',
      );
    }
    this.#isAdvancing = true;
    this.#zeroDelayCount = 0;
    this.#countedFrom = this.#now;
    return end;
  }

  /** Fires the next timer that is due by `end`. Returns `false` if the advance is over. */
  #step(end: number, maxZeroDelays: number): boolean {
    if ((this.#heap.times[0] as number) > end + ROUNDING_MS) {
      if (end > this.#now) this.#now = end;
      return false;
    }
    if (this.#now >= this.#countedFrom + 1) {
      this.#countedFrom = this.#now;
      this.#zeroDelayCount = 0;
    } else if (this.#zeroDelayCount > maxZeroDelays) {
      this.#addError(
        new RangeError(
          `The clock cannot pass ${this.#now} ms, because over ${maxZeroDelays} timers with no ` +
            'delay were set there. Give a timer that sets itself again a delay above 0.',
        ),
      );
      return false;
    }
    try {
      this.#fire(this.#heap.shift());
    } catch (error) {
      this.#addError(error);
    }
    return true;
  }

  #addError(error: unknown): void {
    this.#errors ??= [];
    this.#errors.push(error);
  }

  #endAdvance(): void {
    const errors = this.#errors;
    this.#errors = undefined;
    this.#isAdvancing = false;
    if (errors)
      throw errors.length > 1 ? new AggregateError(errors, 'Several timers threw.') : errors[0];
  }

  #fire(timer: Timer): void {
    const { fn, repeat } = timer;
    if (!fn) {
      this.#cancelledCount--;
      return;
    }
    // After a queue's timer, this can be earlier by a rounding error. Keeping the later time would
    // add that error to each delay that the step sets, until one missed its step.
    this.#now = timer.due;
    if (repeat) {
      // Multiply, because repeated addition would accumulate rounding errors.
      timer.due = repeat.start + ++repeat.count * repeat.period;
      this.#heap.push(timer, timer.due);
    } else {
      timer.fn = undefined;
    }
    fn();
  }
}
