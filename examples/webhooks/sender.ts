import { createQueue, type Producer, withRetry, withTimeout } from 'typed-task-queue';

export interface Webhook {
  customer: string;
  /** Counts up for each customer. With `customer`, it lets a receiver spot a repeat. */
  sequence: number;
}

export interface Sender extends Producer<Webhook> {
  /** Sends what is queued, for up to `grace` milliseconds. Returns what was not delivered. */
  shutDown(grace: number): Promise<Webhook[]>;
}

export const RATE_LIMIT = { count: 10, per: 100 };

class HttpError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`The server answered ${status}.`);
    this.status = status;
  }
}

/** A timeout, a network failure, a 429 and a 5xx may pass. Any other answer will not change. */
function mayPass(error: unknown): boolean {
  return !(error instanceof HttpError) || error.status === 429 || error.status >= 500;
}

export function createSender(url: string, timeout: number): Sender {
  // The limit is on a queue of single requests, so that a retry counts against it too.
  const requests = createQueue(
    withTimeout(async (webhook: Webhook, { signal }) => {
      const response = await fetch(url, { method: 'POST', body: JSON.stringify(webhook), signal });
      await response.arrayBuffer();
      if (!response.ok) throw new HttpError(response.status);
    }, timeout),
    { workers: Infinity, rateLimit: RATE_LIMIT },
  );

  const failed: Webhook[] = [];
  const webhooks = createQueue(
    withRetry((webhook: Webhook, { signal }) => requests.submit(webhook, { signal }), {
      attempts: 8,
      backoff: (attempt) => 10 * 2 ** attempt,
      when: mayPass,
    }),
    {
      workers: 8,
      maxSize: 20,
      // A retry keeps its key, so a customer's next event waits until this one is through.
      key: ({ customer }) => customer,
      onError: (_, webhook) => failed.push(webhook),
    },
  );

  return {
    push: (webhook, wait) => webhooks.push(webhook, wait),
    tryPush: (webhook) => webhooks.tryPush(webhook),
    pushAll: (all, wait) => webhooks.pushAll(all, wait),
    async shutDown(grace) {
      const unstarted = await webhooks.close({ timeout: grace }).then(
        () => [],
        (late) => webhooks.abort(late),
      );
      await requests.close();
      return [...failed, ...unstarted];
    },
  };
}
