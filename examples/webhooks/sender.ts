import {
  type Clock,
  type Context,
  createQueue,
  RetryLaterError,
  withBatch,
  withTimeout,
} from 'typed-task-queue';

export interface Webhook {
  tenant: string;
  /** Unique within its tenant, so that a repeat can be recognised. */
  id: number;
}

type Deliver = Webhook & { type: 'deliver' };
type Receipt = Webhook & { type: 'receipt' };

export interface SenderOptions {
  url: string;
  /** Milliseconds that one request may take. */
  timeout: number;
  /** Records delivered webhooks, many at a time, as a database insert would. */
  saveReceipts(delivered: Webhook[]): void | Promise<void>;
  clock?: Clock;
}

export interface Sender {
  /** Resolves when the webhook is queued. It waits while its own tenant has too many queued. */
  send(webhook: Webhook): Promise<void>;
  /** Sends what is queued, for up to `grace` milliseconds. Returns what was not delivered. */
  shutDown(grace: number): Promise<Webhook[]>;
}

class HttpError extends Error {
  readonly status: number;

  constructor(status: number) {
    super(`The server answered ${status}.`);
    this.status = status;
  }
}

/** `Retry-After` is a number of seconds or a date. Without a valid one, wait for a second. */
function retryAfter(response: Response): number | Date {
  const header = response.headers.get('retry-after') ?? '';
  if (/^\d+$/.test(header)) return Number(header) * 1000;
  return Number.isNaN(Date.parse(header)) ? 1000 : new Date(header);
}

const webhookOf = ({ tenant, id }: Webhook): Webhook => ({ tenant, id });

export function createSender({ url, timeout, saveReceipts, clock }: SenderOptions): Sender {
  const failed: Webhook[] = [];

  async function deliver(message: Deliver, { signal, tryPush }: Context<Receipt>): Promise<void> {
    const webhook = webhookOf(message);
    const response = await fetch(url, { method: 'POST', body: JSON.stringify(webhook), signal });
    await response.arrayBuffer();
    // The quota is this tenant's, so the other tenants go on.
    if (response.status === 429) throw new RetryLaterError(retryAfter(response), { hold: 'group' });
    if (!response.ok) throw new HttpError(response.status);
    // Receipts have no group and no limit, so this can fail only after `abort`.
    if (!tryPush({ type: 'receipt', ...webhook })) await saveReceipts([webhook]);
  }

  const queue = createQueue(
    {
      deliver: withTimeout(deliver, timeout),
      receipt: withBatch((receipts: Receipt[]) => saveReceipts(receipts.map(webhookOf)), {
        size: 50,
        within: 20,
      }),
    },
    {
      clock,
      workers: 4,
      perGroup: {
        by: (message) => (message.type === 'deliver' ? message.tenant : undefined),
        workers: 2,
        maxSize: 100,
      },
      // A webhook that is sent twice while it waits or runs is delivered once.
      dedupe: { id: ({ type, tenant, id }) => `${type} ${id} ${tenant}`, joinRunning: true },
      retry: {
        attempts: 5,
        backoff: (attempt) => 10 * 2 ** attempt,
        // A timeout, a network failure and a 5xx may pass. Any other answer will not change.
        when: (error) => !(error instanceof HttpError) || error.status >= 500,
      },
      onError(error, message) {
        if (message.type === 'deliver') failed.push(webhookOf(message));
        else console.error('A receipt was not saved.', error, message);
      },
    },
  );

  return {
    send: (webhook) => queue.push({ type: 'deliver', ...webhook }),
    async shutDown(grace) {
      const unstarted = await queue.close({ timeout: grace }).then(
        () => [],
        (late) => queue.abort(late),
      );
      const receipts = unstarted.filter(({ type }) => type === 'receipt');
      if (receipts.length > 0) await saveReceipts(receipts.map(webhookOf));
      return [...failed, ...unstarted.filter(({ type }) => type === 'deliver').map(webhookOf)];
    },
  };
}
