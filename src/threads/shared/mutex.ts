import { QueueError } from '../../common/errors.js';

/**
 * The lock is held for nanoseconds unless its holder is descheduled, so spin briefly before
 * sleeping.
 */
const SPINS = 200;

/** Whether this thread may block. The main thread of a page may not. */
let mayBlock: boolean | undefined;

export function canBlock(words: Int32Array): boolean {
  try {
    // No word is ever -1, so this returns at once if blocking is allowed, and throws if it is not.
    mayBlock ??= Atomics.wait(words, 0, -1, 0) === 'not-equal';
  } catch {
    mayBlock = false;
  }
  return mayBlock;
}

/**
 * A mutex in three shared words: whether it is held, whether a thread sleeps on it, and how many
 * times it has been acquired.
 *
 * A dead holder cannot be distinguished from a slow one, so the lock is never released by force. A
 * thread that has waited `timeoutMs` for the same holder gets an error.
 */
export class SharedMutex {
  static readonly WORDS = 3;
  readonly #words: Int32Array;
  readonly #timeoutMs: number;
  #heldHere = false;
  /** The acquisition that this thread has been waiting to end, and when it first saw it. */
  #seenAcquisition = -1;
  #seenSince = 0;

  constructor(words: Int32Array, timeoutMs: number) {
    this.#words = words;
    this.#timeoutMs = timeoutMs;
  }

  /** Throws if this thread holds the lock, because acquiring it again would deadlock. */
  refuseReentry(): void {
    if (!this.#heldHere) return;
    throw new QueueError('The SharedQueue is locked by this accessQueue call. Use its view.');
  }

  /**
   * Spins briefly, and returns whether it got the lock. Throws if the holder has exceeded the
   * timeout.
   */
  tryAcquire(): boolean {
    const words = this.#words;
    this.refuseReentry();
    for (let spin = 0; spin < SPINS; spin++) {
      if (Atomics.load(words, HELD) !== 0 || Atomics.compareExchange(words, HELD, 0, 1) !== 0)
        continue;
      words[ACQUISITIONS] = ((words[ACQUISITIONS] as number) + 1) & 0x3fffffff;
      this.#heldHere = true;
      return true;
    }
    this.#checkHolder();
    return false;
  }

  acquire(): void {
    while (!this.tryAcquire()) this.pause(Infinity);
  }

  /**
   * Blocks until the lock may be free, for at most `ms`. Returns at once on a thread that cannot
   * block.
   */
  pause(ms: number): void {
    if (!canBlock(this.#words)) return;
    Atomics.store(this.#words, SLEEPERS, 1);
    Atomics.wait(this.#words, HELD, 1, Math.min(ms, this.#timeoutMs / 4, 100));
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
    const acquisition = Atomics.load(this.#words, ACQUISITIONS);
    const now = performance.now();
    if (acquisition !== this.#seenAcquisition) {
      this.#seenAcquisition = acquisition;
      this.#seenSince = now;
    } else if (now - this.#seenSince >= this.#timeoutMs) {
      throw new QueueError(
        `Another thread has held the SharedQueue's lock for ${this.#timeoutMs} ms, and may have died inside it. Make a new queue, or raise lockTimeout if accessQueue takes that long.`,
      );
    }
  }
}

const HELD = 0;
const SLEEPERS = 1;
const ACQUISITIONS = 2;
