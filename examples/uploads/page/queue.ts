/** The page's queue and its store. They outlive every component, so StrictMode changes nothing. */
import { createQueue } from 'typed-task-queue';
import { watch } from 'typed-task-queue/watch';
import { send, TryLater } from './send.js';

export const ATTEMPTS = 8;

export const queue = createQueue(
  { upload: send },
  {
    workers: 3,
    retry: {
      attempts: ATTEMPTS,
      when: (error) => error instanceof TryLater,
      backoff: (attempt, error) => (error as TryLater).after ?? 500 * 2 ** (attempt - 1),
    },
    // The list shows each failure.
    onError() {},
  },
);

export const uploads = watch(queue);
