import type { Job, Worker } from 'bullmq';
import type { Session } from '../connection/connection.js';
import type { OutcomeWriter } from './outcome-writer.js';

/** What the consumer needs to know of its worker, beyond BullMQ's events. */
export interface WorkerHooks {
  /** A request for a job has been sent. */
  onFetchStart(): void;
  /** That request has been answered. If it gave a job, the event `active` came first. */
  onFetchEnd(): void;
  /** The paused worker was woken for a job, which it leaves to other consumers. */
  onFetchSkipped(): void;
  /** The job's outcome has been written, or given up. */
  onJobEnd(job: Job): void;
  /** The worker is about to wait, because the limiter is exhausted. */
  onRateLimited(): void;
  /** Resolves when all the queue's keys are on one node. */
  awaitSlot(): Promise<unknown>;
}

/** A subclass of BullMQ's `Worker` that calls `hooks`, and records outcomes through `writer`. */
export function workerClassWith(writer: OutcomeWriter, hooks: WorkerHooks, { bullmq }: Session) {
  // The methods that return the next job return `undefined` for none, which BullMQ's types leave out.
  return class extends bullmq.Worker {
    protected override async moveToActive(...args: Parameters<Worker['moveToActive']>) {
      // BullMQ would take a job at the end of a blocking read that began before the pause.
      if (this.isPaused()) return hooks.onFetchSkipped() as unknown as Job;
      hooks.onFetchStart();
      try {
        return await super.moveToActive(...args);
      } finally {
        hooks.onFetchEnd();
      }
    }

    override async processJob(...args: Parameters<Worker['processJob']>) {
      try {
        return await super.processJob(...args);
      } finally {
        hooks.onJobEnd(args[0]);
      }
    }

    protected override getRateLimitDelay(delay: number): number {
      hooks.onRateLimited();
      return super.getRateLimitDelay(delay);
    }

    /** While a slot is being moved, BullMQ's script may look for a lock on the wrong node. */
    override async extendJobLocks(...args: Parameters<Worker['extendJobLocks']>) {
      const lost = await super.extendJobLocks(...args);
      if (lost.length === 0) return lost;
      await hooks.awaitSlot();
      // A job that has ended meanwhile has no lock either, so report only what is missing twice.
      return (await super.extendJobLocks(...args)).filter((id) => lost.includes(id));
    }

    protected override handleCompleted(...args: Parameters<Worker['handleCompleted']>) {
      return writer.write(() => super.handleCompleted(...args)) as Promise<Job>;
    }

    protected override handleFailed(...args: Parameters<Worker['handleFailed']>) {
      const [, job] = args;
      const earlierStacks = job.stacktrace ?? [];
      return writer.write(() => {
        // Each call appends the error's stack to this list.
        job.stacktrace = [...earlierStacks];
        return super.handleFailed(...args);
      }) as Promise<Job>;
    }
  } as typeof Worker<unknown, unknown>;
}
