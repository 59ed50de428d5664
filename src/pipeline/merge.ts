import { takeEach } from '../buffer/take-each.js';
import type { Wait } from '../common/wait.js';
import type { Source } from '../sources/open.js';
import { type CaughtError, NOTHING, Reader } from '../sources/reader.js';
import { Junction } from './run.js';
import type { Outlet } from './stage.js';

/** Several sources as one. */
export class Merge extends Junction {
  readonly #sources: Source<unknown>[];

  constructor(sources: Source<unknown>[]) {
    super();
    this.#sources = sources;
  }

  open(wake: () => void, drop: (item: unknown) => void): Outlet {
    const read = (source: Source<unknown>): Reader<unknown> =>
      isLeasing(source) ? new LeaseReader(source, wake) : new Reader(source, wake, drop);
    return new MergeOutlet(this.#sources.map(read));
  }
}

interface Loan {
  readonly item: unknown;
  ack(): void;
  rollback(): void;
}

interface Leasing {
  lease(wait: Wait): Promise<Loan>;
}

/** By its members, since the queue may come from another copy of this package. */
function isLeasing(source: unknown): source is Leasing {
  const { lease, tryTake } = source as { lease?: unknown; tryTake?: unknown };
  return !!(lease && tryTake);
}

/** A merge asks all its sources for the one item that it wants. A queue gets back what is not used. */
class LeaseReader extends Reader<unknown> {
  constructor(queue: Leasing, wake: () => void) {
    const loans = takeEach((wait) => queue.lease(wait));
    super(loans, wake, (loan) => (loan as Loan).rollback());
  }

  override poll(): unknown {
    const loan = super.poll() as Loan | typeof NOTHING;
    if (loan === NOTHING) return NOTHING;
    loan.ack();
    return loan.item;
  }
}

/** Asks the sources in turn, so that none starves. The first to fail ends it, behind what the others have given. */
class MergeOutlet implements Outlet {
  failure: CaughtError | undefined;
  /** Those that have not ended. */
  readonly #readers: Reader<unknown>[];
  #turn = 0;

  constructor(readers: Reader<unknown>[]) {
    this.#readers = readers;
  }

  poll(): unknown {
    const readers = this.#readers;
    for (let left = readers.length; left > 0 && !this.failure; left--) {
      this.#turn %= readers.length;
      const reader = readers[this.#turn] as Reader<unknown>;
      const item = reader.poll();
      if (item === NOTHING && reader.finished())
        this.failure = readers.splice(this.#turn, 1)[0]?.failure;
      else this.#turn++;
      if (item !== NOTHING) return item;
    }
    const holder = this.failure && readers.find((reader) => reader.hasValue());
    return holder ? holder.poll() : NOTHING;
  }

  finished(): boolean {
    const readers = this.#readers;
    return this.failure ? !readers.some((reader) => reader.hasValue()) : readers.length === 0;
  }

  async stop(): Promise<void> {
    const closed = await Promise.allSettled(this.#readers.map((reader) => reader.stop()));
    for (const each of closed) if (each.status === 'rejected') throw each.reason;
  }
}
