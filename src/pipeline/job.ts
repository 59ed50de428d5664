import { Abortable } from '../common/signal.js';
import type { Link } from '../containers/chain.js';
import { NOTHING, type ReportDrop } from '../sources/reader.js';
import type { StageContext } from './types.js';

/**
 * One item in a stage. It is also the `context` that the item's handler gets.
 *
 * One is created for each item, so it avoids class fields and private members: V8 initializes
 * those in an extra function call.
 */
export class Job extends Abortable implements StageContext {
  declare readonly index: number;
  declare readonly item: unknown;
  /** What goes to the next stage. It stays `NOTHING` if the item is skipped. */
  declare output: unknown;
  /** Its node in the list of running jobs, while it runs. */
  declare link: Link<Job> | undefined;
  /** The `reportDrop` that came with the item, until it has been called. */
  declare reportDrop: ReportDrop | undefined;
  /** Whether a user's handler has the item or is done with it, so that a stop does not lose it. */
  declare isHandled: boolean;

  constructor(
    index: number,
    item: unknown,
    reportDrop: ReportDrop | undefined,
    isHandled: boolean,
  ) {
    super();
    this.index = index;
    this.item = item;
    this.output = NOTHING;
    this.link = undefined;
    this.reportDrop = reportDrop;
    this.isHandled = isHandled;
  }

  /** Reports the item as dropped, at most once, unless it is handled. */
  drop(): void {
    if (this.isHandled) return;
    const { reportDrop } = this;
    this.reportDrop = undefined;
    reportDrop?.(this.item);
  }
}
