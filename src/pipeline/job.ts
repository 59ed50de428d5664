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
  /** Set while the item has reached no handler, so that a stop must report it. */
  declare reportDrop: ReportDrop | undefined;

  constructor(index: number, item: unknown, reportDrop: ReportDrop | undefined) {
    super();
    this.index = index;
    this.item = item;
    this.output = NOTHING;
    this.link = undefined;
    this.reportDrop = reportDrop;
  }
}
