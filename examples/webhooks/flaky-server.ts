import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Webhook } from './sender.js';

export type Treatment = 200 | 400 | 429 | 500 | 'hang';

export interface FlakyServer {
  url: string;
  /** Every request, in the order it came. */
  log: (Webhook & { treatment: Treatment })[];
  close(): void;
}

/** Troubles the first try of three events in every five, and the second try of one of them. */
function trouble({ sequence }: Webhook, earlierTries: number): Treatment {
  const plans: Treatment[][] = [[], [429], [], [500, 429], ['hang']];
  return plans[sequence % plans.length]?.[earlierTries] ?? 200;
}

export async function startFlakyServer(treat = trouble): Promise<FlakyServer> {
  const log: FlakyServer['log'] = [];
  const server = createServer(async (request, response) => {
    // A sender that gives up in mid-request leaves half a body.
    const webhook = (await json(request).catch(() => undefined)) as Webhook | undefined;
    if (!webhook) return void response.writeHead(400).end();
    const earlier = log.filter(
      ({ customer, sequence }) => customer === webhook.customer && sequence === webhook.sequence,
    );
    const treatment = treat(webhook, earlier.length);
    log.push({ ...webhook, treatment });
    if (treatment !== 'hang') response.writeHead(treatment).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    log,
    close: () => server.close().closeAllConnections(),
  };
}
