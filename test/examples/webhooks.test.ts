import { afterEach, expect, it, onTestFinished, vi } from 'vitest';
import { startFlakyServer } from '../../examples/webhooks/flaky-server.js';
import { createSender, RATE_LIMIT } from '../../examples/webhooks/sender.js';
import { range, run, tsx, until } from '../support/tools.js';

afterEach(() => vi.restoreAllMocks());

async function setUp(treat, timeout = 500) {
  const server = await startFlakyServer(treat);
  onTestFinished(server.close);
  return { server, sender: createSender(server.url, timeout) };
}
const event = (sequence, customer = 'a') => ({ customer, sequence });

it('delivers every event in order for its customer, through 429s, 500s and hangs', async () => {
  const { server, sender } = await setUp();
  const customers = ['a', 'b', 'c'];
  await sender.pushAll(range(10).flatMap((n) => customers.map((customer) => event(n, customer))));
  expect(await sender.shutDown(50_000)).toEqual([]);
  expect(new Set(server.log.map(({ treatment }) => treatment))).toEqual(
    new Set([200, 429, 500, 'hang']),
  );
  for (const name of customers) {
    const tries = server.log.filter(({ customer }) => customer === name);
    const delivered = tries.filter(({ treatment }) => treatment === 200);
    expect([...new Set(delivered.map(({ sequence }) => sequence))]).toEqual(range(10));
    expect(tries).toEqual(tries.toSorted((a, b) => a.sequence - b.sequence));
  }
});

it('counts retries against the rate limit', async () => {
  // The clock stands still, so the first window never ends.
  vi.spyOn(performance, 'now').mockReturnValue(0);
  const sent = vi.spyOn(globalThis, 'fetch');
  const { server, sender } = await setUp(() => 500, 50_000);
  await sender.pushAll(range(8).map((n) => event(0, `customer ${n}`)));
  await until(() => server.log.length >= RATE_LIMIT.count);
  expect(await sender.shutDown(200)).toHaveLength(8);
  expect(sent).toHaveBeenCalledTimes(RATE_LIMIT.count);
});

it('hands back what it could not deliver by the end of the grace time', async () => {
  const { server, sender } = await setUp(({ sequence }) => [400, 200, 'hang'][sequence], 50_000);
  await sender.pushAll(range(4).map((n) => event(n)));
  await until(() => server.log.length === 3);
  expect(await sender.shutDown(1)).toEqual([event(0), event(2), event(3)]);
});

it('runs as a program', async () => {
  const { code, stdout } = await run(process.execPath, tsx('examples/webhooks/main.ts'));
  expect([code, stdout]).toEqual([0, expect.stringContaining('0 events undelivered.')]);
});
