import { nextTurn, TimeSlice } from '../common/event-loop.js';

/** What a push returns when it does not have to wait, so that it allocates no promise. */
export const ACCEPTED: Promise<void> = /* @__PURE__ */ Promise.resolve();

/** Only one push in this many asks whether a turn is overdue, so a few slow pushes rarely wait. */
const PUSHES_PER_CHECK = 64;

/**
 * Keeps a loop of `await push()` from starving timers and I/O, which the handlers may need. While
 * the event loop is overdue for a turn, the promise of a push waits for that turn.
 */
export class Pacer {
  readonly #slice = new TimeSlice();
  #pushes = 0;
  /** `ACCEPTED`, or a promise of the next turn while one is overdue. */
  #turn = ACCEPTED;

  /** Returns the promise to give to the caller of a push. */
  pace(pushed: Promise<void>): Promise<void> {
    if (++this.#pushes % PUSHES_PER_CHECK === 0 && this.#slice.spent()) this.yieldToEventLoop();
    return this.#turn === ACCEPTED ? pushed : this.#afterTurn(pushed);
  }

  /** Resolves in the next turn of the event loop. Pushes wait for it too. */
  yieldToEventLoop(): Promise<void> {
    if (this.#turn === ACCEPTED) {
      this.#turn = new Promise<void>(nextTurn).then(() => {
        this.#turn = ACCEPTED;
      });
    }
    return this.#turn;
  }

  #afterTurn(pushed: Promise<void>): Promise<void> {
    return pushed === ACCEPTED ? this.#turn : pushed.finally(() => this.#turn);
  }
}
