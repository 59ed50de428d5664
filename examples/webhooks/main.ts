/** `npm run example:webhooks`: one tenant floods the queue, and the others hardly wait. */
import { createSender } from './sender.js';
import { startServer } from './server.js';

const WEBHOOKS = { flood: 120, north: 10, south: 10, west: 10 };

const server = await startServer();
let inserts = 0;
const sender = createSender({ url: server.url, timeout: 500, saveReceipts: () => void inserts++ });

const start = performance.now();
await Promise.all(
  Object.entries(WEBHOOKS).map(async ([tenant, count]) => {
    for (let id = 0; id < count; id++) await sender.send({ tenant, id });
  }),
);
const undelivered = await sender.shutDown(30_000);
server.close();

const table = Object.keys(WEBHOOKS).map((tenant) => {
  const requests = server.log.filter((request) => request.tenant === tenant);
  const delivered = requests.filter(({ answer }) => answer === 200);
  const waits = delivered.map(({ time }) => Math.round(time - start));
  return {
    tenant,
    delivered: new Set(delivered.map(({ id }) => id)).size,
    '429s': requests.filter(({ answer }) => answer === 429).length,
    'median wait (ms)': waits[waits.length >> 1],
    'longest wait (ms)': waits.at(-1),
  };
});
console.table(table);
console.log(
  `${server.log.length} requests, ${inserts} inserts of receipts, ${undelivered.length} undelivered.`,
);
process.exitCode = undelivered.length === 0 ? 0 : 1;
