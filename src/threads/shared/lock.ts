import { QueueError } from '../../common/errors.js';

/** A holder leaves within nanoseconds unless it has been descheduled, so a short spin pays. */
const SPINS = 200;

/** Whether this thread may block. The main thread of a page may not. */
let mayBlock: boolean | undefined;

export function canBlock(words: Int32Array): boolean {
  try {
    // No word is ever -1, so this returns at once where it is allowed at all.
    mayBlock ??= Atomics.wait(words, 0, -1, 0) === 'not-equal';
  } catch {
    mayBlock = false;
  }
  return mayBlock;
}

/**
 * A mutex in three shared words: whether it is held, whether anyone sleeps on it, and how often it
 * has been taken.
 *
 * A thread cannot tell a dead holder from a slow one. So the lock is never broken, and whoever has
 * waited `limit` for one and the same holder gets an error.
 */
export class Lock {
  static readonly WORDS = 3;
  readonly #words: Int32Array;
  readonly #limit: number;
  #heldHere = false;
  /** The holder that this thread has been waiting for, and since when. */
  #seenTurn = -1;
  #seenSince = 0;

  constructor(words: Int32Array, limit: number) {
    this.#words = words;
    this.#limit = limit;
  }

  /** This thread would wait for itself. */
  refuseReentry(): void {
    if (!this.#heldHere) return;
    throw new QueueError('The SharedQueue is locked by this accessQueue call. Use its view.');
  }

  /** Takes the lock unless its holder lingers. Throws once that holder has passed the limit. */
  tryAcquire(): boolean {
    const words = this.#words;
    this.refuseReentry();
    for (let spin = 0; spin < SPINS; spin++) {
      if (Atomics.load(words, HELD) !== 0 || Atomics.compareExchange(words, HELD, 0, 1) !== 0)
        continue;
      words[TURN] = ((words[TURN] as number) + 1) & 0x3fffffff;
      this.#heldHere = true;
      return true;
    }
    this.#checkHolder();
    return false;
  }

  acquire(): void {
    while (!this.tryAcquire()) this.pause(Infinity);
  }

  /** Blocks until the lock may be free, for at most `ms`. Where that is forbidden, it returns. */
  pause(ms: number): void {
    if (!canBlock(this.#words)) return;
    Atomics.store(this.#words, SLEEPERS, 1);
    Atomics.wait(this.#words, HELD, 1, Math.min(ms, this.#limit / 4, 100));
  }

  release(): void {
    const words = this.#words;
    this.#heldHere = false;
    Atomics.store(words, HELD, 0);
    if (Atomics.load(words, SLEEPERS) === 0) return;
    Atomics.store(words, SLEEPERS, 0);
    Atomics.notify(words, HELD);
  }

  #checkHolder(): void {
    const turn = Atomics.load(this.#words, TURN);
    const now = performance.now();
    if (turn !== this.#seenTurn) {
      this.#seenTurn = turn;
      this.#seenSince = now;
    } else if (now - this.#seenSince >= this.#limit) {
      throw new QueueError(
        `Another thread has held the SharedQueue's lock for ${this.#limit} ms, and may have died inside it. Make a new queue, or raise lockTimeout if accessQueue takes that long.`,
      );
    }
  }
}

const HELD = 0;
const SLEEPERS = 1;
const TURN = 2;
