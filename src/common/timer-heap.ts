/** Of two timers with one time, the one with the lower serial is first. */
interface Numbered {
  readonly serial: number;
}

/** Children of each node. Four halve the depth, and their times lie side by side in memory. */
const WIDTH = 4;
/** Arrays that have been longer than this are copied when they shrink, to free their memory. */
const LARGE = 1024;

/**
 * A heap of timers, by time and then by serial.
 *
 * The times have an array of their own. V8 stores a fractional field as a separate object, so a
 * heap of `{ time }` objects follows two pointers for each comparison.
 */
export class TimerHeap<Timer extends Numbered> {
  /** No timer is before its parent, which is at `Math.floor((index - 1) / WIDTH)`. */
  timers: Timer[] = [];
  /** The time of the timer at the same index. */
  times: number[] = [];
  #peakSize = 0;

  push(timer: Timer, time: number): void {
    this.#moveUp(timer, time, this.timers.length);
    this.#peakSize = Math.max(this.#peakSize, this.timers.length);
  }

  /** Removes and returns the first timer, which must exist. */
  shift(): Timer {
    const first = this.timers[0] as Timer;
    const last = this.timers.pop() as Timer;
    const lastTime = this.times.pop() as number;
    if (last !== first) this.#moveUp(last, lastTime, this.#moveGapDown());
    if (this.#peakSize > LARGE && this.timers.length * 4 < this.#peakSize) {
      this.timers = this.timers.slice();
      this.times = this.times.slice();
      this.#peakSize = this.timers.length;
    }
    return first;
  }

  /** Removes the timers for which `keep` returns `false`. */
  filter(keep: (timer: Timer) => boolean): void {
    const { timers, times } = this;
    this.timers = [];
    this.times = [];
    this.#peakSize = 0;
    for (const [index, timer] of timers.entries())
      if (keep(timer)) this.push(timer, times[index] as number);
  }

  /** Fills the gap at the top with its first child, again and again. Returns where the gap ends. */
  #moveGapDown(): number {
    const { timers, times } = this;
    let gap = 0;
    for (let child = 1; child < timers.length; child = gap * WIDTH + 1) {
      const end = Math.min(child + WIDTH, timers.length);
      for (let other = child + 1; other < end; other++)
        if (this.#precedes(timers[other] as Timer, times[other] as number, child)) child = other;
      timers[gap] = timers[child] as Timer;
      times[gap] = times[child] as number;
      gap = child;
    }
    return gap;
  }

  #moveUp(timer: Timer, time: number, from: number): void {
    const { timers, times } = this;
    let gap = from;
    while (gap > 0) {
      const parent = Math.floor((gap - 1) / WIDTH);
      if (!this.#precedes(timer, time, parent)) break;
      timers[gap] = timers[parent] as Timer;
      times[gap] = times[parent] as number;
      gap = parent;
    }
    timers[gap] = timer;
    times[gap] = time;
  }

  /** Whether a timer is before the one at `index`. */
  #precedes(timer: Timer, time: number, index: number): boolean {
    const other = this.times[index] as number;
    return time === other ? timer.serial < (this.timers[index] as Timer).serial : time < other;
  }
}
