import type { ReportDrop } from '../sources/reader.js';
import { SingleItemStage } from './single-item.js';

/** Passes on a fixed number of items. */
export class TakeStage extends SingleItemStage {
  readonly endsEarly = true;
  #remaining: number;

  constructor(count: number) {
    super();
    this.#remaining = count;
  }

  get satisfied(): boolean {
    return this.#remaining === 0;
  }

  override needs(count: number): number {
    return Math.min(this.#remaining, super.needs(count));
  }

  override put(item: unknown, reportDrop?: ReportDrop): void {
    super.put(item, reportDrop);
    this.#remaining--;
  }
}
