import { Chain, type Link } from '../containers/chain.js';
import type { Job } from './job.js';
import { checkSource, Reader } from './reader.js';
import { NOTHING } from './station.js';
import { WorkStation } from './work.js';

/** A handler's result, as it is being read. */
interface Expansion {
  readonly job: Job;
  readonly reader: Reader;
  /** Whether reading failed, and `onError` has yet to return. */
  recovering: boolean;
}

/**
 * Reads the sources that the handler returns, `workers` of them at a time. A job stays held until
 * its source ends. In order, those behind the first read one item and wait for their turn.
 */
export class FlatMapStation extends WorkStation {
  readonly #reading = new Chain<Expansion>();

  override poll(): unknown {
    const reading = this.#reading;
    const { workers, ordered } = this.work;
    while (reading.size < workers) {
      const job = this.nextJob();
      if (!job) break;
      reading.add(job.output as Expansion);
    }
    for (let link = reading.first; link; link = link.next) {
      const { reader } = link.value;
      if (ordered && link !== reading.first) {
        reader.readAhead();
        continue;
      }
      const item = reader.poll();
      if (item !== NOTHING) {
        // To the back, so that a source which always has an item cannot starve the others.
        if (!ordered) reading.add(reading.remove(link));
        return item;
      }
      if (reader.finished() && !link.value.recovering) return this.#release(link);
    }
    return NOTHING;
  }

  override stop(reason: unknown): Promise<unknown> {
    const waiting = [...this.line].filter((job) => job.output !== NOTHING);
    const open = [...this.#reading, ...waiting.map((job) => job.output as Expansion)];
    super.stop(reason);
    return Promise.all(
      open.map(({ job, reader }) => {
        // The handler may be a generator, whose body runs while it is read.
        job.abort(reason);
        return reader.stop();
      }),
    );
  }

  protected override outputOf(source: unknown, job: Job): Expansion {
    checkSource('The result of a flatMap handler', source);
    const reader = new Reader(source, {
      wake: () => this.host.wake(),
      fail: (error) => {
        expansion.recovering = true;
        this.recover(error, job, () => {
          expansion.recovering = false;
        });
      },
    });
    const expansion = { job, reader, recovering: false };
    return expansion;
  }

  protected override discard(source: unknown): void {
    // The run is over, so there is nobody to tell if this is no source or will not close.
    (async () => new Reader(source, this.host).stop())().catch(() => {});
  }

  #release(link: Link<Expansion>): typeof NOTHING {
    this.#reading.remove(link);
    this.held--;
    this.host.wake();
    return NOTHING;
  }
}
