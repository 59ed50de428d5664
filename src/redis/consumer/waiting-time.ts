/** When a job began the wait that its next attempt ends: the start of `waited` in events. */
import type { Job } from 'bullmq';
import type { Store } from '../storage/store.js';

/** It asks Redis only for a job that has been started before. */
export function waitingSince(job: Job, store: Store): number | Promise<number> {
  // A scheduled run is created a whole period early, and does not count as waiting until it is due.
  const accepted = job.timestamp + (job.repeatJobKey ? (job.opts.delay ?? 0) : 0);
  // `retryFailed` resets the number of starts, but keeps the stacks of earlier failures.
  if (job.attemptsStarted <= 1 && !job.stacktrace?.length) return accepted;
  return store.waitingSince(job.id as string).then(
    (recorded) => recorded ?? accepted,
    () => accepted,
  );
}
