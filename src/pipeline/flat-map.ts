import { isRetryLater } from '../common/retry-policy.js';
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
  outlet: SourceOutlet;
  /** Whether any of its items has been passed on. A retry would then repeat that item. */
  hasOutput: boolean;
  /** `'failed'` lasts until `onError` has returned, or a retry has replaced `outlet`. */
  state: 'waiting' | 'open' | 'failed' | 'closed';
  /** Its node in `#pollOrder`, while it is in that list. */
  link: Link<InnerSource> | undefined;
}

function ignore(): void {}

function openResult(source: unknown, wake: () => void): SourceOutlet {
  checkSource('The result of a flatMap handler', source);
  // The pipeline's `onDrop` takes items of the pipeline's own source, so it is not passed on.
  return sourceFactory(source).open(wake, undefined);
}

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
        inner.hasOutput = true;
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
    super.stop(reason);
    for (const inner of this.#sources) this.#trackClosing(this.#cancel(inner, reason));
    return Promise.all(this.#closing);
  }

  protected override outputOf(source: unknown, job: Job): InnerSource {
    const outlet = openResult(source, () => this.#readEnded(inner));
    const inner: InnerSource = { job, outlet, hasOutput: false, state: 'waiting', link: undefined };
    this.#sources.add(inner);
    return inner;
  }

  protected override discard(source: unknown): void {
    const close = async (): Promise<unknown> => openResult(source, ignore).stop(undefined);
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
    while (this.#openCount < this.work.workers && !this.isOnHold()) {
      const inner = this.nextJob()?.output as InnerSource | undefined;
      if (!inner) return;
      this.#openCount++;
      this.#open(inner);
    }
  }

  #open(inner: InnerSource): void {
    inner.state = 'open';
    this.#list(inner);
    inner.outlet.prefetch();
  }

  #readEnded(inner: InnerSource): void {
    if (inner.state !== 'open') return;
    this.#list(inner);
    if (this.#hasUrgentFailure(inner)) this.#sourceEnded(inner);
    else this.host.wake();
  }

  /** Whether the source has a failure that must not wait until the source is polled. */
  #hasUrgentFailure({ outlet, hasOutput, link }: InnerSource): boolean {
    if (!outlet.failure || outlet.hasValue()) return false;
    if (!hasOutput && isRetryLater(outlet.failure.error)) return true;
    // An earlier source may be endless, so with `failFast` a failure does not wait for its turn.
    return this.work.ordered && link !== this.#pollOrder.first && this.host.failFast !== false;
  }

  #sourceEnded(inner: InnerSource): void {
    if (inner.state !== 'open') return;
    const { failure } = inner.outlet;
    if (!failure) {
      this.#release(inner);
      return this.host.wake();
    }
    inner.state = 'failed';
    // A merge that has failed still has other sources to close. Its first error is the one that
    // counts.
    const closing = inner.outlet.stop(failure.error)?.catch(ignore);
    if (closing) this.#trackClosing(closing);
    this.#sourceFailed(inner, failure.error);
  }

  /** The body of a generator runs while it is read, so its `RetryLaterError` arrives here. */
  #sourceFailed(inner: InnerSource, error: unknown): void {
    if (!inner.hasOutput && isRetryLater(error))
      this.retryLater(error, inner.job, () => this.#reopen(inner));
    else this.recover(error, inner.job, () => this.#release(inner));
  }

  /** Calls the handler again. The new source takes the place of the one that failed. */
  async #reopen(inner: InnerSource): Promise<void> {
    const { handler } = this.work;
    try {
      const source = await handler(inner.job.item, inner.job);
      if (inner.state === 'closed') return this.discard(source);
      inner.outlet = openResult(source, () => this.#readEnded(inner));
    } catch (error) {
      return this.#sourceFailed(inner, error);
    }
    this.#open(inner);
    this.host.wake();
  }

  #release(inner: InnerSource): void {
    if (inner.state === 'closed') return;
    this.#remove(inner);
    this.held--;
  }

  #trackClosing(closing: Promise<unknown>): void {
    this.#closing.add(closing);
    closing.then(() => this.#closing.delete(closing), ignore);
  }

  async #cancel(inner: InnerSource, reason: unknown): Promise<void> {
    this.#remove(inner);
    // The handler may be a generator, whose body runs while it is read.
    inner.job.abort(reason);
    inner.job.drop();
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
