import type { ReportDrop } from '../sources/reader.js';
import { SingleItemStage } from './single-item.js';

/** Skips a fixed number of items. The user asked for that, so they are not reported to `onDrop`. */
export class DropStage extends SingleItemStage {
  readonly satisfied = false;
  #remaining: number;

  constructor(count: number) {
    super();
    this.#remaining = count;
  }

  override needs(count: number): number {
    return this.#remaining + super.needs(count);
  }

  override put(item: unknown, reportDrop?: ReportDrop): void {
    if (this.#remaining > 0) this.#remaining--;
    else super.put(item, reportDrop);
  }
}
