/** A `BlockingQueue` as a source. Items are leased, so that an unused one returns to the queue. */

import type { Wait } from '../common/wait.js';
import { takeEach } from '../queues/take-each.js';
import { NOTHING, Reader, type ReportDrop } from '../sources/reader.js';
import type { SourceFactory, SourceOutlet } from './plan.js';

interface Lease {
  readonly item: unknown;
  ack(): void;
  rollback(): void;
}

interface LeasingQueue {
  lease(wait: Wait): Promise<Lease>;
}

/**
 * Checks the members and not the class, since the queue may come from another copy of this package.
 */
export function isLeasingQueue(source: unknown): source is LeasingQueue {
  const { lease, tryTake } = source as { lease?: unknown; tryTake?: unknown };
  return !!(lease && tryTake);
}

export class QueueSource implements SourceFactory {
  readonly #queue: LeasingQueue;

  constructor(queue: LeasingQueue) {
    this.#queue = queue;
  }

  open(wake: () => void, reportDrop: ReportDrop | undefined): SourceOutlet {
    return new LeaseReader(this.#queue, wake, reportDrop);
  }
}

class LeaseReader extends Reader {
  override readonly reportDrop: ReportDrop | undefined;

  constructor(queue: LeasingQueue, wake: () => void, reportDrop: ReportDrop | undefined) {
    const leases = takeEach((wait) => queue.lease(wait));
    super(leases, wake, (lease) => (lease as Lease).rollback());
    this.reportDrop = reportDrop;
  }

  override poll(): unknown {
    const lease = super.poll() as Lease | typeof NOTHING;
    if (lease === NOTHING) return NOTHING;
    lease.ack();
    return lease.item;
  }

  /** A queue is never read ahead, because another consumer could handle the item sooner. */
  override readAhead(): void {}
}
