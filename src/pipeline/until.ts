import { onAbort } from '../common/signal.js';
import { NOTHING } from '../sources/reader.js';
import { SingleItemStage } from './single-item.js';
import type { StageHost } from './stage.js';

/**
 * Passes on items until a signal aborts.
 *
 * It accepts an item only after the next stage has asked for one. An item that waited here would
 * start a handler after the abort, and would be withheld from the other consumers of a queue.
 */
export class UntilStage extends SingleItemStage {
  readonly endsEarly = true;
  readonly #signal: AbortSignal;
  readonly #host: StageHost;
  #requested = false;
  #removeAbortListener: (() => void) | undefined;

  constructor(signal: AbortSignal, host: StageHost) {
    super();
    this.#signal = signal;
    this.#host = host;
  }

  get satisfied(): boolean {
    return this.#signal.aborted;
  }

  override hasRoom(): boolean {
    return this.#requested && super.hasRoom();
  }

  override needs(count: number): number {
    return this.satisfied ? 0 : super.needs(count);
  }

  override poll(): unknown {
    // Not in the constructor: a run that then fails to open its source never calls `stop`.
    this.#removeAbortListener ??= onAbort(this.#signal, () => {
      this.#host.recount?.();
      this.#host.wake();
    });
    const item = super.poll();
    const wasRequested = this.#requested;
    this.#requested = item === NOTHING;
    if (this.#requested && !wasRequested) this.#host.wake();
    return item;
  }

  override stop(): undefined {
    this.#removeAbortListener?.();
    super.stop();
  }
}
