import { ManualClock } from 'typed-task-queue';
import { expect, it, onTestFinished } from 'vitest';
import { createSender } from '../../examples/webhooks/sender.js';
import { RETRY_AFTER_SECONDS, startServer } from '../../examples/webhooks/server.js';
import { range, run, tsx, until } from '../support/tools.js';

async function setUp(policy, options) {
  const server = await startServer(policy);
  onTestFinished(server.close);
  const receipts = [];
  const saveReceipts = (delivered) => void receipts.push(delivered);
  const sender = createSender({ url: server.url, timeout: 50_000, saveReceipts, ...options });
  const send = (tenant, count) =>
    Promise.all(range(count).map((id) => sender.send({ tenant, id })));
  const requestsOf = (name) => server.log.filter(({ tenant }) => tenant === name);
  return { server, sender, receipts, send, requestsOf };
}

it('obeys Retry-After for one tenant, and goes on with the others', async () => {
  const clock = new ManualClock();
  const policy = ({ tenant }) => (tenant === 'banned' && clock.now() === 0 ? 429 : 200);
  const { sender, receipts, send, requestsOf } = await setUp(policy, { clock });
  await Promise.all([send('banned', 20), send('other', 20)]);
  await until(() => requestsOf('other').length === 20);
  expect(requestsOf('banned').map(({ answer }) => answer)).toEqual([429, 429]);
  const ended = sender.shutDown(50_000);
  await until(() => clock.advance(RETRY_AFTER_SECONDS * 1000) ?? receipts.flat().length === 40);
  expect([await ended, requestsOf('banned').length]).toEqual([[], 22]);
});

it("does not make a tenant wait behind another's flood", async () => {
  const { server, sender, send } = await setUp(() => 200);
  await Promise.all([send('flood', 100), send('quiet', 1)]);
  await sender.shutDown(50_000);
  expect(server.log.findIndex(({ tenant }) => tenant === 'quiet')).toBeLessThan(50);
});

it('delivers a repeated webhook once, and saves receipts in a batch', async () => {
  const { server, sender, receipts, send } = await setUp(() => 200, { clock: new ManualClock() });
  await Promise.all([send('a', 10), send('a', 10)]);
  await until(() => server.log.length >= 10);
  await sender.shutDown(50_000);
  expect([server.log.length, receipts.flat().length]).toEqual([10, 10]);
  expect(receipts.length).toBeLessThan(10);
});

it('returns what it could not deliver by the end of the grace time', async () => {
  const { server, sender, send } = await setUp(({ id }) => [400, 200][id] ?? 'hang');
  await send('a', 5);
  await until(() => server.log.length === 4);
  expect((await sender.shutDown(1)).map(({ id }) => id).sort()).toEqual([0, 2, 3, 4]);
});

it('runs as a program, through 429s, 500s and a hang', async () => {
  const { code, stdout } = await run(process.execPath, tsx('examples/webhooks/main.ts'), {
    env: { ...process.env, NO_COLOR: '1' },
  });
  expect([code, stdout]).toEqual([
    0,
    expect.stringMatching(/'flood' +│ 120 [\s\S]* 0 undelivered/),
  ]);
});
