import { NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunningStage } from './stage.js';

/** Passes on a fixed number of items. It holds one at a time. */
export class TakeStage implements RunningStage {
  reportDrop: ReportDrop | undefined;
  #remaining: number;
  #item: unknown = NOTHING;

  constructor(count: number) {
    this.#remaining = count;
  }

  get satisfied(): boolean {
    return this.#remaining === 0;
  }

  hasRoom(): boolean {
    return this.#item === NOTHING;
  }

  needs(count: number): number {
    return Math.min(this.#remaining, this.hasRoom() ? count : count - 1);
  }

  put(item: unknown, reportDrop?: ReportDrop): void {
    this.#item = item;
    this.reportDrop = reportDrop;
    this.#remaining--;
  }

  end(): void {
    this.#remaining = 0;
  }

  poll(): unknown {
    const item = this.#item;
    this.#item = NOTHING;
    return item;
  }

  finished(): boolean {
    return this.satisfied && this.hasRoom();
  }

  stop(): undefined {
    const item = this.poll();
    if (item !== NOTHING) this.reportDrop?.(item);
  }
}
