import { NOTHING, type ReportDrop } from '../sources/reader.js';
import type { RunningStage } from './stage.js';

/** The base of the stages that have no handler, and hold at most one item. */
export abstract class SingleItemStage implements RunningStage {
  abstract readonly satisfied: boolean;
  reportDrop: ReportDrop | undefined;
  #item: unknown = NOTHING;
  #ended = false;

  hasRoom(): boolean {
    return this.#item === NOTHING;
  }

  needs(count: number): number {
    return this.#item === NOTHING ? count : count - 1;
  }

  put(item: unknown, reportDrop?: ReportDrop): void {
    this.#item = item;
    this.reportDrop = reportDrop;
  }

  end(): void {
    this.#ended = true;
  }

  poll(): unknown {
    return this.#remove();
  }

  finished(): boolean {
    return (this.#ended || this.satisfied) && this.#item === NOTHING;
  }

  stop(): undefined {
    const item = this.#remove();
    if (item !== NOTHING) this.reportDrop?.(item);
  }

  #remove(): unknown {
    const item = this.#item;
    this.#item = NOTHING;
    return item;
  }
}
