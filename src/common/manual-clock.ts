import { Heap } from '../containers/heap.js';
import { checkDelay, checkFunction, checkPeriod, checkTime } from './check.js';
import { Inspectable } from './inspect.js';
import { type Clock, ROUNDING_MS } from './timer.js';

interface Timer {
  due: number;
  /** What the heap sorts by: `due`, or slightly less for the timer of a queue or a bus. */
  sortTime: number;
  /** Of two timers with one `sortTime`, the older fires first. */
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

function compareTimers(a: Timer, b: Timer): number {
  return a.sortTime - b.sortTime || a.serial - b.serial;
}

/**
 * A clock that moves only when `advance` is called, for game time and for tests. Pass it to a queue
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
  readonly #timers = new Heap(compareTimers);
  #now = 0;
  #nextSerial = 0;
  /** How many cancelled timers are still in the heap. */
  #cancelledCount = 0;
  #isAdvancing = false;
  #isAddingForQueue = false;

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
   * @example
   * const clock = new ManualClock();
   * clock.advance(16);
   * clock.now(); // 16
   */
  advance(ms: number): void {
    const end = this.#now + checkDelay('ms', ms);
    if (this.#isAdvancing)
      throw new TypeError('advance was called by one of its own timers. Call it from the loop.');
    let errors: unknown[] | undefined;
    this.#isAdvancing = true;
    for (let timer = this.#takeDue(end); timer; timer = this.#takeDue(end)) {
      try {
        this.#fire(timer);
      } catch (error) {
        errors ??= [];
        errors.push(error);
      }
    }
    if (end > this.#now) this.#now = end;
    this.#isAdvancing = false;
    if (errors)
      throw errors.length > 1 ? new AggregateError(errors, 'Several timers threw.') : errors[0];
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
    const timers = this.#timers.items.length - this.#cancelledCount - 1;
    return { now: this.#now, timers };
  }

  #add(ms: number, fn: () => void, repeat: Timer['repeat']): () => void {
    const due = this.#now + ms;
    const sortTime = this.#isAddingForQueue ? earliestEqualTo(due) : due;
    const timer: Timer = { due, sortTime, serial: this.#nextSerial++, repeat, fn };
    this.#timers.push(timer);
    return () => this.#cancel(timer);
  }

  #cancel(timer: Timer): void {
    if (!timer.fn) return;
    timer.fn = undefined;
    const timers = this.#timers;
    // Cancelled timers stay in the heap until they are half of it. A sorted array is a valid heap.
    if (++this.#cancelledCount * 2 <= timers.items.length) return;
    timers.items = timers.items.filter((each) => each.fn).sort(compareTimers);
    this.#cancelledCount = 0;
  }

  /** Removes and returns the next timer, if it is due by `end`. */
  #takeDue(end: number): Timer | undefined {
    const timer = this.#timers.items[0] as Timer;
    if (timer.sortTime > end + ROUNDING_MS) return undefined;
    this.#timers.shift();
    return timer;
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
      timer.due = timer.sortTime = repeat.start + ++repeat.count * repeat.period;
      this.#timers.push(timer);
    } else {
      timer.fn = undefined;
    }
    fn();
  }
}
