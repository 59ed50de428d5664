import { after } from '../common/timer.js';
import { NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunningStage, StageHost } from './stage.js';

/** A list of items that can be reported one by one if it never reaches a handler. */
export class Batch {
  readonly items: unknown[] = [];
  /** The `reportDrop` of each item, by index. Absent while no item has one. */
  #reports: (ReportDrop | undefined)[] | undefined;

  add(item: unknown, reportDrop: ReportDrop | undefined): void {
    if (reportDrop) {
      this.#reports ??= [];
      this.#reports[this.items.length] = reportDrop;
    }
    this.items.push(item);
  }

  /** The `reportDrop` for `items`. It does not refer to them, so keeping it keeps no item alive. */
  reporter(): ReportDrop | undefined {
    const reports = this.#reports;
    if (!reports) return undefined;
    return (items) => {
      for (const [index, item] of (items as unknown[]).entries()) reports[index]?.(item);
    };
  }

  reportAll(): void {
    this.reporter()?.(this.items);
  }
}

/** Holds one batch. A batch whose time is up goes on filling while the next stage has no room. */
export class BatchStage implements RunningStage {
  readonly satisfied = false;
  reportDrop: ReportDrop | undefined;
  readonly #size: number;
  readonly #within: number;
  readonly #host: StageHost;
  #batch = new Batch();
  #due = false;
  #ended = false;
  #stopTimer: (() => void) | undefined;

  constructor(size: number, within: number, host: StageHost) {
    this.#size = size;
    this.#within = within;
    this.#host = host;
  }

  hasRoom(): boolean {
    return this.#batch.items.length < this.#size;
  }

  needs(count: number): number {
    return count * this.#size - this.#batch.items.length;
  }

  put(item: unknown, reportDrop?: ReportDrop): void {
    this.#batch.add(item, reportDrop);
    if (this.#batch.items.length > 1 || this.#within === Infinity) return;
    this.#stopTimer = after(this.#within, () => {
      this.#due = true;
      this.#host.wake();
    });
  }

  end(): void {
    this.#ended = true;
  }

  poll(): unknown {
    const ready = !this.hasRoom() || this.#due || this.#ended;
    if (!ready || this.#batch.items.length === 0) return NOTHING;
    const batch = this.#removeBatch();
    this.reportDrop = batch.reporter();
    return batch.items;
  }

  finished(): boolean {
    return this.#ended && this.#batch.items.length === 0;
  }

  stop(): undefined {
    this.#removeBatch().reportAll();
  }

  #removeBatch(): Batch {
    const batch = this.#batch;
    this.#batch = new Batch();
    this.#due = false;
    this.#stopTimer?.();
    return batch;
  }
}
