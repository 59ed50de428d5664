import { after } from '../common/timer.js';
import { NOTHING } from '../sources/reader.js';
import type { RunningStage, StageHost } from './stage.js';

/** Holds one batch. One that is due goes on filling for as long as the next stage has no room. */
export class BatchStage implements RunningStage {
  readonly satisfied = false;
  readonly #size: number;
  readonly #within: number;
  readonly #host: StageHost;
  #items: unknown[] = [];
  #due = false;
  #ended = false;
  #stopTimer: (() => void) | undefined;

  constructor(size: number, within: number, host: StageHost) {
    this.#size = size;
    this.#within = within;
    this.#host = host;
  }

  hasRoom(): boolean {
    return this.#items.length < this.#size;
  }

  needs(count: number): number {
    return count * this.#size - this.#items.length;
  }

  put(item: unknown): void {
    if (this.#items.push(item) > 1 || this.#within === Infinity) return;
    this.#stopTimer = after(this.#within, () => {
      this.#due = true;
      this.#host.wake();
    });
  }

  end(): void {
    this.#ended = true;
  }

  poll(): unknown {
    const items = this.#items;
    if (items.length === 0 || (this.hasRoom() && !this.#due && !this.#ended)) return NOTHING;
    this.stop();
    return items;
  }

  finished(): boolean {
    return this.#ended && this.#items.length === 0;
  }

  stop(): undefined {
    this.#stopTimer?.();
    this.#items = [];
    this.#due = false;
  }
}
