/** A receiver on loopback. It gives each tenant a quota, answers 429 beyond it, and sometimes fails. */
import { once } from 'node:events';
import { createServer } from 'node:http';
import type { AddressInfo } from 'node:net';
import { json } from 'node:stream/consumers';
import type { Webhook } from './sender.js';

export type Answer = 200 | 400 | 429 | 500 | 'hang';
/** Decides the answer to a request. `log` has the earlier ones. */
export type Policy = (webhook: Webhook, log: Server['log']) => Answer;

export interface Server {
  url: string;
  /** Every request, in the order in which it came. */
  log: (Webhook & { answer: Answer; time: number })[];
  close(): void;
}

export const RETRY_AFTER_SECONDS = 1;
/** How many webhooks of one tenant it accepts in a second. */
const QUOTA = 40;

const quotaAndFaults: Policy = ({ tenant, id }, log) => {
  const own = log.filter((request) => request.tenant === tenant);
  const since = performance.now() - RETRY_AFTER_SECONDS * 1000;
  if (own.filter(({ answer, time }) => answer === 200 && time > since).length >= QUOTA) return 429;
  const isFirstAttempt = !own.some((request) => request.id === id);
  if (isFirstAttempt && id % 10 === 3) return 500;
  return isFirstAttempt && id === 25 ? 'hang' : 200;
};

export async function startServer(policy = quotaAndFaults): Promise<Server> {
  const log: Server['log'] = [];
  const server = createServer(async (request, response) => {
    // A sender that times out in the middle of a request leaves half a body.
    const webhook = (await json(request).catch(() => undefined)) as Webhook | undefined;
    if (!webhook) return void response.writeHead(400).end();
    const answer = policy(webhook, log);
    log.push({ ...webhook, answer, time: performance.now() });
    if (answer === 429) response.setHeader('Retry-After', RETRY_AFTER_SECONDS);
    if (answer !== 'hang') response.writeHead(answer).end();
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  return {
    url: `http://127.0.0.1:${(server.address() as AddressInfo).port}/`,
    log,
    close: () => server.close().closeAllConnections(),
  };
}
