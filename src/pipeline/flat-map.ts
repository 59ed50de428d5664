import { Chain, type Link } from '../containers/chain.js';
import { checkSource } from '../sources/open.js';
import { NOTHING } from '../sources/reader.js';
import type { Job } from './job.js';
import type { SourceOutlet } from './plan.js';
import { sourceFactory } from './source.js';
import { WorkStage } from './work.js';

/** A source that the handler has returned. */
interface InnerSource {
  readonly job: Job;
  readonly outlet: SourceOutlet;
  /** `'failed'` lasts until `onError` has returned. */
  state: 'waiting' | 'open' | 'failed' | 'closed';
  /** Its node in `#pollOrder`, while it is in that list. */
  link: Link<InnerSource> | undefined;
}

function ignore(): void {}

/**
 * Reads the sources that the handler returns, `workers` of them at a time. A job is held until its
 * source ends. In an ordered stage, each source after the first reads one item and then waits.
 */
export class FlatMapStage extends WorkStage {
  /** Every source that has been returned and not closed. */
  readonly #sources = new Set<InnerSource>();
  /** The open sources. An unordered stage lists only those that may have an item. */
  readonly #pollOrder = new Chain<InnerSource>();
  /** The sources that are being closed, and those that failed to close. */
  readonly #closing = new Set<Promise<unknown>>();
  #openCount = 0;

  /** Unknown, because any source may be empty. */
  override needs(): number {
    return Infinity;
  }

  override poll(): unknown {
    const { ordered } = this.work;
    this.#openMore();
    for (let link = this.#pollOrder.first; link; link = this.#pollOrder.first) {
      const inner = link.value;
      const item = inner.state === 'failed' ? NOTHING : inner.outlet.poll();
      if (!ordered) this.#unlist(inner);
      if (item !== NOTHING) {
        // Unordered, it moves to the back, so that a source which is always ready starves no other.
        this.#list(inner);
        this.reportDrop = inner.outlet.reportDrop;
        return item;
      }
      if (inner.state === 'failed' || inner.outlet.finished()) {
        this.#sourceEnded(inner);
        break;
      }
      if (ordered) break;
    }
    return NOTHING;
  }

  readAhead(count: number): void {
    this.#openMore();
    this.#pollOrder.first?.value.outlet.readAhead?.(count);
  }

  override stop(reason: unknown): Promise<unknown> {
    super.cancelFrom(0, reason);
    for (const inner of this.#sources) this.#trackClosing(this.#cancel(inner, reason));
    return Promise.all(this.#closing);
  }

  protected override outputOf(source: unknown, job: Job): InnerSource {
    checkSource('The result of a flatMap handler', source);
    // The pipeline's `onDrop` takes items of the pipeline's own source, so it is not passed on.
    const outlet = sourceFactory(source).open(() => this.#readEnded(inner), undefined);
    const inner: InnerSource = { job, outlet, state: 'waiting', link: undefined };
    this.#sources.add(inner);
    return inner;
  }

  protected override discard(source: unknown): void {
    const close = async (): Promise<unknown> => {
      checkSource('The result of a flatMap handler', source);
      return sourceFactory(source).open(ignore, undefined).stop(undefined);
    };
    // The job was cancelled, so its errors are ignored.
    close().catch(ignore);
  }

  protected override cancelFrom(index: number, reason: unknown): void {
    super.cancelFrom(index, reason);
    for (const inner of this.#sources) {
      if (inner.job.index < index) continue;
      // The base class has already subtracted the jobs whose sources were waiting.
      if (inner.state !== 'waiting') this.held--;
      this.#trackClosing(this.#cancel(inner, reason).catch(ignore));
    }
  }

  #openMore(): void {
    while (this.#openCount < this.work.workers) {
      const inner = this.nextJob()?.output as InnerSource | undefined;
      if (!inner) return;
      inner.state = 'open';
      this.#openCount++;
      this.#list(inner);
      inner.outlet.prefetch();
    }
  }

  #readEnded(inner: InnerSource): void {
    if (inner.state !== 'open') return;
    this.#list(inner);
    // An earlier source may be endless, so with `failFast` a failure does not wait for its turn.
    const behindAnother = this.work.ordered && inner.link !== this.#pollOrder.first;
    const failFast = this.host.failFast !== false;
    const { outlet } = inner;
    if (behindAnother && failFast && outlet.failure && !outlet.hasValue()) this.#sourceEnded(inner);
    else this.host.wake();
  }

  #sourceEnded(inner: InnerSource): void {
    const { failure } = inner.outlet;
    const release = (): void => {
      if (inner.state === 'closed') return;
      this.#remove(inner);
      this.held--;
    };
    if (!failure) {
      release();
      this.host.wake();
    } else if (inner.state === 'open') {
      inner.state = 'failed';
      // A merge that has failed still has other sources to close. Its first error is the one that
      // counts.
      const closing = inner.outlet.stop(failure.error)?.catch(ignore);
      if (closing) this.#trackClosing(closing);
      this.recover(failure.error, inner.job, release);
    }
  }

  #trackClosing(closing: Promise<unknown>): void {
    this.#closing.add(closing);
    closing.then(() => this.#closing.delete(closing), ignore);
  }

  async #cancel(inner: InnerSource, reason: unknown): Promise<void> {
    this.#remove(inner);
    // The handler may be a generator, whose body runs while it is read.
    inner.job.abort(reason);
    try {
      await inner.outlet.stop(reason);
    } catch (error) {
      if (!isCausedByAbort(error, inner.job)) throw error;
    }
  }

  #remove(inner: InnerSource): void {
    if (inner.state !== 'waiting') this.#openCount--;
    inner.state = 'closed';
    this.#sources.delete(inner);
    this.#unlist(inner);
  }

  #list(inner: InnerSource): void {
    inner.link ??= this.#pollOrder.add(inner);
  }

  #unlist(inner: InnerSource): void {
    if (inner.link) this.#pollOrder.remove(inner.link);
    inner.link = undefined;
  }
}

/** A source that uses the job's signal may fail to close only because the stage has aborted it. */
function isCausedByAbort(error: unknown, job: Job): boolean {
  return job.explains(error) || (error as Error | undefined)?.name === 'AbortError';
}
