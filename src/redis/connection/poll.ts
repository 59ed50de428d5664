import { setTimeout as sleep } from 'node:timers/promises';

/** The longest time, in milliseconds, between two checks of `poll`. */
export const MAX_POLL_INTERVAL = 50;

/**
 * Calls `check` until its result is truthy, at growing intervals. Unlike a subscription, polling
 * cannot miss a change that happened while the connection was down.
 */
export async function poll<T>(check: () => T | Promise<T>): Promise<T> {
  for (let interval = 1; ; interval = Math.min(interval * 1.5, MAX_POLL_INTERVAL)) {
    const result = await check();
    if (result) return result;
    await sleep(interval);
  }
}

/** Runs `task` every `ms`, one run at a time, until the returned function is called. */
export function every(ms: number, task: () => Promise<unknown>): () => void {
  let busy = false;
  const timer = setInterval(async () => {
    if (busy) return;
    busy = true;
    // Errors are ignored, since the next run repeats the task.
    await task().catch(() => {});
    busy = false;
  }, ms);
  return () => clearInterval(timer);
}
