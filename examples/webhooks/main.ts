/** `npm run example:webhooks`: delivers events in order to a server that fails and hangs. */
import { startFlakyServer } from './flaky-server.js';
import { createSender } from './sender.js';

const CUSTOMERS = ['north', 'south', 'east', 'west'];
const EVENTS_EACH = 10;

const server = await startFlakyServer();
const sender = createSender(server.url, 300);
for (let sequence = 0; sequence < EVENTS_EACH; sequence++) {
  await sender.pushAll(CUSTOMERS.map((customer) => ({ customer, sequence })));
}
const undelivered = await sender.shutDown(30_000);
server.close();

for (const name of CUSTOMERS) {
  const tries = server.log.filter(({ customer }) => customer === name);
  const shown = tries.map(({ sequence, treatment }) =>
    treatment === 200 ? sequence : `(${treatment})`,
  );
  console.log(`${name.padEnd(5)} ${shown.join(' ')}`);
}
console.log(`${server.log.length} requests, ${undelivered.length} events undelivered.`);
process.exitCode = undelivered.length === 0 ? 0 : 1;
