import { Semaphore } from '../control/semaphore.js';

/** One handler's hold on a worker. */
export interface Seat {
  readonly workerId: number;
  /** How many follow-ups it waits for. While there are any, its worker is lent. */
  waits: number;
  holdsWorker: boolean;
  left: boolean;
}

/** Keeps the handlers of one process within `workers`, and lets those that wait lend theirs. */
export class Crew {
  /** How many handlers have lent their worker. */
  lending = 0;
  readonly #workers: Semaphore;
  readonly #onLending: () => void;
  readonly #freeIds: number[] = [];
  #nextId = 0;

  constructor(workers: number, onLending: () => void) {
    this.#workers = new Semaphore(workers);
    this.#onLending = onLending;
  }

  /** It has to wait only if a handler has just taken back a worker that it had lent. */
  enter(): Seat | Promise<Seat> {
    if (this.#workers.tryAcquire()) return this.#seat();
    return this.#workers.acquire().then(() => this.#seat());
  }

  leave(seat: Seat): void {
    if (seat.waits > 0) this.#count(-1);
    seat.left = true;
    this.#release(seat);
    this.#freeIds.push(seat.workerId);
  }

  lend(seat: Seat): void {
    if (seat.left || seat.waits++ > 0) return;
    this.#release(seat);
    this.#count(1);
  }

  /** Ends one `lend`. After the last, it resolves when the handler has a worker again. */
  async reclaim(seat: Seat): Promise<void> {
    if (seat.left || --seat.waits > 0) return;
    this.#count(-1);
    await this.#workers.acquire();
    // Meanwhile the handler may have returned, or begun another wait.
    if (seat.left || seat.waits > 0 || seat.holdsWorker) this.#workers.release();
    else seat.holdsWorker = true;
  }

  #seat(): Seat {
    const workerId = this.#freeIds.pop() ?? this.#nextId++;
    return { workerId, waits: 0, holdsWorker: true, left: false };
  }

  #release(seat: Seat): void {
    if (seat.holdsWorker) this.#workers.release();
    seat.holdsWorker = false;
  }

  #count(change: number): void {
    this.lending += change;
    this.#onLending();
  }
}
