/** Lists, retries and deletes the messages that are kept as failed. */
import { checkCount } from '../../common/check.js';
import { messageOrData, parseFailure } from '../format/job.js';
import type { FailedMessage } from '../types.js';
import { evaluate, RESET_FAILED } from './scripts.js';
import { MAX_BATCH_JOBS, type Store } from './store.js';

export async function listFailed(
  store: Store,
  discriminant: string,
  limit: number,
): Promise<FailedMessage<unknown>[]> {
  const jobs = await store.read(await store.failedIds(checkCount('limit', limit, 1)));
  return jobs.map((job) => ({
    id: job.id,
    message: messageOrData(job, discriminant),
    error: parseFailure(job.failedReason ?? '', job.error),
    attempts: job.attempts,
    failedAt: new Date(job.finishedOn),
  }));
}

/** Retries each job separately, since BullMQ's `retryJobs` does not reset the attempts. */
export async function retryFailed(store: Store): Promise<number> {
  const retried = await store.each(await store.failedIds(), async (session, id) => {
    const { bullmq, queue } = session;
    try {
      await evaluate(session, RESET_FAILED, id, Date.now());
      await new bullmq.Job(queue, '', {}, {}, id).retry('failed', {
        resetAttemptsMade: true,
        resetAttemptsStarted: true,
      });
      return true;
    } catch (error) {
      // Another client has retried or removed the job since it was listed.
      const { JobNotExist, JobNotInState } = bullmq.ErrorCode;
      if ([JobNotExist, JobNotInState].includes(Object(error).code)) return false;
      throw error;
    }
  });
  return retried.filter(Boolean).length;
}

export async function clearFailed(store: Store): Promise<number> {
  for (let total = 0; ; ) {
    const { length } = await store.connection.call(({ queue }) =>
      queue.clean(0, MAX_BATCH_JOBS, 'failed'),
    );
    total += length;
    if (length < MAX_BATCH_JOBS) return total;
  }
}
