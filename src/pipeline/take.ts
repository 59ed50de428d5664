import { NOTHING } from '../sources/reader.js';
import type { RunningStage } from './stage.js';

/** Passes a number of items, one at a time. */
export class TakeStage implements RunningStage {
  #left: number;
  #item: unknown = NOTHING;

  constructor(count: number) {
    this.#left = count;
  }

  get satisfied(): boolean {
    return this.#left === 0;
  }

  hasRoom(): boolean {
    return this.#item === NOTHING;
  }

  needs(count: number): number {
    return Math.min(this.#left, this.hasRoom() ? count : count - 1);
  }

  put(item: unknown): void {
    this.#item = item;
    this.#left--;
  }

  end(): void {
    this.#left = 0;
  }

  poll(): unknown {
    const item = this.#item;
    this.stop();
    return item;
  }

  finished(): boolean {
    return this.satisfied && this.hasRoom();
  }

  stop(): undefined {
    this.#item = NOTHING;
  }
}
