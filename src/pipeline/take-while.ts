import { NOTHING } from '../sources/reader.js';
import type { Job } from './job.js';
import { WorkStage } from './work.js';

/**
 * Passes on items until the handler rejects one. It must have one worker and no buffer, so that it
 * never holds an item that comes after that one.
 */
export class TakeWhileStage extends WorkStage {
  readonly endsEarly = true;

  override needs(count: number): number {
    return this.satisfied ? 0 : count - this.held;
  }

  protected override outputOf(passed: unknown, job: Job): unknown {
    if (passed) return job.item;
    this.satisfied = true;
    this.end();
    // If only a pattern has seen the item, this is the one way for the user to receive it.
    job.drop();
    return NOTHING;
  }
}
