import type { Serial } from './protocol.js';
import type { SentBatch } from './thread.js';
import { afterReading } from './timers.js';

export interface DeadlineOptions {
  runTimeout: number;
  killAfter: number;
}

export interface DeadlineEvents<Message> {
  /** Must revoke the batch's unstarted messages, and settle its finished ones. */
  synchronize(batch: SentBatch<Message>): void;
  /** The running message has exceeded `runTimeout`. */
  timedOut(batch: SentBatch<Message>): void;
}

/**
 * Enforces `runTimeout` and `killAfter` on the calling thread, because timers do not fire on a
 * thread whose handler never yields.
 */
export class Deadlines<Message> {
  readonly #options: DeadlineOptions;
  readonly #events: DeadlineEvents<Message>;

  constructor(options: DeadlineOptions, events: DeadlineEvents<Message>) {
    this.#options = options;
    this.#events = events;
  }

  /** Call when a message of the batch is known to have started. One timer serves the whole batch. */
  started(batch: SentBatch<Message>): void {
    const { runTimeout } = this.#options;
    if (runTimeout === Infinity) return;
    batch.startedAt = performance.now();
    if (batch.index === 0) this.#limitRun(batch, runTimeout);
  }

  /** Call when a message has been aborted. */
  aborted(batch: SentBatch<Message>, serial: Serial): void {
    const { killAfter } = this.#options;
    if (killAfter === Infinity) return;
    this.#after(batch, killAfter, () => {
      if (batch.serial + batch.index === serial) batch.thread.kill();
    });
  }

  ended(batch: SentBatch<Message>): void {
    for (const stop of batch.timers ?? []) stop();
    batch.timers = undefined;
  }

  #limitRun(batch: SentBatch<Message>, ms: number): void {
    const { index } = batch;
    this.#after(batch, ms, () => {
      if (batch.index === index) return this.#events.timedOut(batch);
      this.#limitRun(
        batch,
        Math.max(batch.startedAt + this.#options.runTimeout - performance.now(), 0),
      );
    });
  }

  /**
   * After `ms`, synchronizes the batch with its thread, and calls `fire` unless the batch has
   * ended.
   */
  #after(batch: SentBatch<Message>, ms: number, fire: () => void): void {
    const check = (): void => {
      this.#events.synchronize(batch);
      if (batch.timers) fire();
    };
    batch.timers ??= [];
    batch.timers.push(afterReading(ms, check));
  }
}
