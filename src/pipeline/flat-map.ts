import { Chain, type Link } from '../containers/chain.js';
import { attach } from '../sources/attach.js';
import { checkSource } from '../sources/open.js';
import { NOTHING, Reader } from '../sources/reader.js';
import type { Job } from './job.js';
import { WorkStage } from './work.js';

/** A handler's result, as it is being read. */
interface InnerSource {
  readonly job: Job;
  readonly reader: Reader<unknown>;
  /** `'failed'` lasts until `onError` has returned. */
  state: 'waiting' | 'open' | 'failed' | 'closed';
  /** Its place in `#turns`, if it has one. */
  turn: Link<InnerSource> | undefined;
}

function ignore(): void {}

/**
 * Reads the sources that the handler returns, `workers` of them at a time. A job stays held until
 * its source ends. In order, those behind the first read one item and wait for their turn.
 */
export class FlatMapStage extends WorkStage {
  /** Every source that has been returned and not closed. */
  readonly #sources = new Set<InnerSource>();
  /** The open sources, in order. Unordered, only those that may have an item, so none is asked in vain. */
  readonly #turns = new Chain<InnerSource>();
  readonly #closing: Promise<unknown>[] = [];
  #open = 0;

  /** A source may be empty. */
  override needs(): number {
    return Infinity;
  }

  override poll(): unknown {
    const { ordered } = this.work;
    this.#openMore();
    for (let link = this.#turns.first; link; link = this.#turns.first) {
      const inner = link.value;
      const item = inner.reader.poll();
      if (!ordered) this.#leaveTurns(inner);
      if (item !== NOTHING) {
        // To the back, so that a source which always has an item cannot starve the others.
        this.#joinTurns(inner);
        return item;
      }
      if (inner.reader.finished()) return this.#ended(inner);
      if (ordered) break;
    }
    return NOTHING;
  }

  readAhead(count: number): void {
    this.#openMore();
    this.#turns.first?.value.reader.readAhead(count);
  }

  override stop(reason: unknown): Promise<unknown> {
    super.stop(reason);
    for (const inner of this.#sources) this.#closing.push(this.#cut(inner, reason));
    return Promise.all(this.#closing);
  }

  protected override outputOf(source: unknown, job: Job): InnerSource {
    checkSource('The result of a flatMap handler', source);
    const reader = new Reader(attach(source), () => this.#arrived(inner), ignore);
    const inner: InnerSource = { job, reader, state: 'waiting', turn: undefined };
    this.#sources.add(inner);
    return inner;
  }

  protected override discard(source: unknown): void {
    // Nothing wants it, so there is nobody to tell if this is no source or will not close.
    (async () => new Reader(attach(source as []), ignore, ignore).stop())().catch(ignore);
  }

  protected override cutAfter(index: number, reason: unknown): void {
    super.cutAfter(index, reason);
    for (const inner of this.#sources) {
      if (inner.job.index < index) continue;
      // One that was waiting has just left the line, and is no longer held.
      if (inner.state !== 'waiting') this.held--;
      this.#closing.push(this.#cut(inner, reason).catch(ignore));
    }
  }

  #openMore(): void {
    while (this.#open < this.work.workers) {
      const inner = this.nextJob()?.output as InnerSource | undefined;
      if (!inner) return;
      inner.state = 'open';
      this.#open++;
      this.#joinTurns(inner);
      inner.reader.readAhead(1);
    }
  }

  #arrived(inner: InnerSource): void {
    if (inner.state !== 'open') return;
    const { reader } = inner;
    this.#joinTurns(inner);
    // The source before it may be endless, so a failure that ends the run does not wait its turn.
    const early = this.work.ordered && inner.turn !== this.#turns.first;
    if (early && this.host.failFast !== false && reader.failure) this.#ended(inner);
    else this.host.wake();
  }

  #ended(inner: InnerSource): typeof NOTHING {
    const { failure } = inner.reader;
    const release = (): void => {
      if (inner.state === 'closed') return;
      this.#close(inner);
      this.held--;
    };
    if (!failure) {
      release();
      this.host.wake();
    } else if (inner.state === 'open') {
      inner.state = 'failed';
      this.recover(failure.error, inner.job, release);
    }
    return NOTHING;
  }

  async #cut(inner: InnerSource, reason: unknown): Promise<unknown> {
    this.#close(inner);
    // The handler may be a generator, whose body runs while it is read.
    inner.job.abort(reason);
    return inner.reader.stop();
  }

  #close(inner: InnerSource): void {
    if (inner.state !== 'waiting') this.#open--;
    inner.state = 'closed';
    this.#sources.delete(inner);
    this.#leaveTurns(inner);
  }

  #joinTurns(inner: InnerSource): void {
    inner.turn ??= this.#turns.add(inner);
  }

  #leaveTurns(inner: InnerSource): void {
    if (inner.turn) this.#turns.remove(inner.turn);
    inner.turn = undefined;
  }
}
