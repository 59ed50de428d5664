import { spawn } from 'node:child_process';
import { createHash, randomBytes, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { request } from 'node:http';
import { join } from 'node:path';
import { ManualClock } from 'typed-task-queue';
import { beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { bundlePage } from '../../examples/uploads/server/assets.js';
import { MAX_BYTES } from '../../examples/uploads/server/messages.js';
import { startServer } from '../../examples/uploads/server/server.js';
import { describeInChromium } from '../support/browser.js';
import { range, root, run, scratch, tsx } from '../support/tools.js';

const eventually = (read) => expect.poll(read, { timeout: 40_000 });
const sha256 = (bytes) => createHash('sha256').update(bytes).digest('hex');

async function serve({ folder = join(scratch(), 'uploads'), ...options } = {}) {
  const settings = { port: 0, failEvery: 0, kbps: 0, assets: new Map(), folder, ...options };
  const server = await startServer(settings);
  onTestFinished(() => server.shutDown(1000));
  const list = () => readdirSync(folder, { recursive: true });
  const read = (...path) => readFileSync(join(folder, ...path));
  return { ...server, folder, list, read };
}

/** An upload whose body the test writes. `status` is 0 if the connection breaks. */
function begin({ url }, { size = 4, headers = { 'Content-Length': size }, ...given } = {}) {
  const query = { id: randomUUID(), name: 'a.txt', ...given };
  const address = `${url}uploads?${new URLSearchParams(query)}`;
  const sending = request(address, { method: 'PUT', headers, agent: false });
  const answer = new Promise((resolve) => {
    sending.on('error', () => resolve({ status: 0 }));
    sending.on('response', async (response) => {
      const text = (await response.toArray()).join('');
      resolve({ status: response.statusCode, text, after: response.headers['retry-after'] });
    });
  });
  sending.flushHeaders();
  return { ...query, sending, answer };
}

async function put(server, given) {
  const { id, sending, answer } = begin(server, given);
  sending.end('data');
  return { id, ...(await answer) };
}

describe('the upload server', () => {
  it('stores a file under its own name, and then its checksum', async () => {
    const server = await serve();
    const name = 'résumé ?&%2F #1.txt';
    const { id, status } = await put(server, { name });
    await server.queue.idle();
    expect(status).toBe(201);
    expect(String(server.read(id, name))).toBe('data');
    expect(String(server.read(`${id}.sha256`))).toBe(`${sha256('data')}  ${id}/${name}\n`);
  });

  it.each([
    [{ name: '../../out.txt' }, 'no slash'],
    [{ name: '..\\..\\out.txt' }, 'no slash'],
    [{ name: '/out.txt' }, 'no slash'],
    [{ name: 'a\0b' }, 'control character'],
    [{ name: 'a\n' }, 'control character'],
    [{ name: '..' }, 'more than dots'],
    [{ name: '' }, 'more than dots'],
    [{ name: 'é'.repeat(128) }, '255 bytes'],
    [{ id: '..' }, 'UUID'],
    [{ size: MAX_BYTES + 1 }, '100 MB'],
    [{ headers: {} }, 'Content-Length'],
  ])('answers %j with 400, and writes nothing', async (given, reason) => {
    const server = await serve();
    const { answer } = begin(server, given);
    expect(await answer).toMatchObject({ status: 400, text: expect.stringContaining(reason) });
    expect(readdirSync(join(server.folder, '..'), { recursive: true })).toEqual(['uploads']);
  });

  it('serves no upload, and answers to no other name than its own', async () => {
    const server = await serve();
    const { id } = await put(server);
    expect((await fetch(`${server.url}${id}/a.txt`)).status).toBe(404);
    const { answer } = begin(server, { headers: { Host: 'other.test', 'Content-Length': 4 } });
    expect((await answer).status).toBe(403);
  });

  it('refuses some uploads on purpose, with Retry-After', async () => {
    const server = await serve({ failEvery: 2 });
    expect((await put(server)).status).toBe(201);
    const { id, ...refusal } = await put(server);
    expect(refusal).toMatchObject({ status: 503, after: '2' });
    expect((await put(server, { id })).status).toBe(201);
  });

  it('stores three at a time, and leaves nothing of one whose sender goes', async () => {
    const server = await serve();
    const uploads = range(4).map(() => begin(server));
    await eventually(() => server.queue.stats()).toMatchObject({ running: 3, waiting: 1 });
    for (const { sending } of uploads) sending.destroy();
    await server.queue.idle();
    expect(server.list()).toEqual([]);
  });

  it('lets uploads go past checksums that their rate limit holds back', async () => {
    const server = await serve({ clock: new ManualClock() });
    for (const _ of range(5)) expect((await put(server)).status).toBe(201);
    await eventually(() => server.queue.stats()).toMatchObject({ completed: 7, waiting: 3 });
  });

  it('lets a running upload finish in a shutdown', async () => {
    const server = await serve();
    const { id, sending, answer } = begin(server);
    await eventually(() => server.queue.running).toBe(1);
    const stopped = server.shutDown(600_000);
    sending.end('data');
    expect((await answer).status).toBe(201);
    expect(await stopped).toEqual({ turnedAway: 0, saved: 1 });
    expect(String(server.read(id, 'a.txt'))).toBe('data');
  });

  it('loses nothing at the deadline: senders are told, and checksums wait for the next start', async () => {
    const first = await serve({ clock: new ManualClock() });
    const ids = [];
    for (const _ of range(4)) ids.push((await put(first)).id);
    await eventually(() => first.queue.stats()).toMatchObject({ completed: 6, waiting: 2 });
    const stalled = range(4).map(() => begin(first));
    await eventually(() => first.queue.stats()).toMatchObject({ running: 3, waiting: 3 });

    expect(await first.shutDown(200)).toEqual({ turnedAway: 4, saved: 2 });
    const statuses = await Promise.all(stalled.map(async ({ answer }) => (await answer).status));
    expect(statuses).toContain(503);
    expect(statuses.filter((status) => status !== 503 && status !== 0)).toEqual([]);
    await eventually(() => first.list().filter((name) => name.endsWith('.part'))).toEqual([]);

    const second = await serve({ folder: first.folder });
    await second.queue.idle();
    for (const id of ids) expect(String(second.read(`${id}.sha256`))).toContain(sha256('data'));
  });

  it('saves a checksum that the deadline interrupts', async () => {
    const server = await serve();
    const { id } = await put(server);
    await server.queue.idle();
    // A sparse file takes no room, and far longer to hash than a deadline of 0.
    truncateSync(join(server.folder, id, 'a.txt'), 2 ** 30);
    const message = { type: 'checksum', id, name: 'a.txt' };
    await new Promise((started) => {
      server.queue.observe(({ type }) => type === 'started' && started());
      server.queue.tryPush(message);
    });
    await server.shutDown(0);
    expect(JSON.parse(server.read('pending.json'))).toEqual([message]);
  });

  it('does not start on a list of checksums that names a file outside the folder', async () => {
    const folder = scratch();
    const message = { type: 'checksum', id: randomUUID(), name: '../../x' };
    writeFileSync(join(folder, 'pending.json'), JSON.stringify([message]));
    await expect(serve({ folder })).rejects.toThrow('Mend or delete it');
  });
});

describe('npm run example:uploads', () => {
  const MAIN = 'examples/uploads/main.ts';

  it('serves the page on loopback, and shuts down on SIGTERM', async () => {
    const folder = scratch();
    const child = spawn(process.execPath, tsx(MAIN, '--port', '0', '--folder', folder), {
      cwd: root,
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    onTestFinished(() => void child.kill('SIGKILL'));
    const [url] = String(await once(child.stdout, 'data')).match(/http:\/\/127\.0\.0\.1:\S+/);
    expect(await (await fetch(url)).text()).toContain('<title>Uploads</title>');
    child.kill('SIGTERM');
    expect(await once(child, 'exit')).toEqual([0, null]);
    expect(readdirSync(folder)).toEqual(['pending.json']);
  });

  it('names a bad option', async () => {
    const result = await run(process.execPath, tsx(MAIN, '--kbps', 'fast'));
    expect(result).toMatchObject({ code: 1, stderr: expect.stringContaining('but got "fast"') });
  });
});

describeInChromium('the upload page in Chromium', (open) => {
  let assets;
  beforeAll(() => {
    assets = bundlePage();
  });

  const file = (name, size = 1000) => ({ name, mimeType: 'text/plain', buffer: randomBytes(size) });

  async function visit(options) {
    const server = await serve({ assets, ...options });
    const { page, problems } = await open(server.url);
    return {
      server,
      page,
      problems,
      add: (...files) => page.setInputFiles('input', files),
      click: (name) => page.getByRole('button', { name, exact: true }).click(),
      statuses: () => eventually(() => page.locator('.status').allTextContents()),
    };
  }

  function expectStored(server, { name, buffer }) {
    const copies = server.list().filter((path) => path.endsWith(name));
    expect(copies.map((path) => sha256(server.read(path)))).toEqual([sha256(buffer)]);
  }

  it('uploads three at a time, and cancels one that runs and one that waits', async () => {
    const { server, add, click, statuses } = await visit();
    const files = range(5).map((i) => file(`${i}.bin`));
    server.queue.pause();
    await add(...files);
    await statuses().toEqual(['Uploading', 'Uploading', 'Uploading', 'Waiting', 'Waiting']);
    await click('Cancel 4.bin');
    await eventually(() => server.queue.stats().accepted).toBe(3);
    await click('Cancel 0.bin');
    await statuses().toEqual(['Cancelled', 'Uploading', 'Uploading', 'Uploading', 'Cancelled']);
    await eventually(() => server.queue.stats()).toMatchObject({ accepted: 4, waiting: 3 });
    server.queue.resume();
    await statuses().toEqual(['Cancelled', 'Done', 'Done', 'Done', 'Cancelled']);
    for (const each of files.slice(1, 4)) expectStored(server, each);
    expect(server.list().filter((path) => path.endsWith('.bin'))).toHaveLength(3);
  });

  it('shows the progress of a file that is part of the way up', async () => {
    const { server, page, click, statuses } = await visit();
    const path = join(scratch(), 'large.bin');
    writeFileSync(path, '');
    truncateSync(path, MAX_BYTES);
    server.queue.pause();
    await page.setInputFiles('input', path);
    const progress = () => page.locator('progress').evaluate(({ value }) => value);
    await eventually(progress).toBeGreaterThan(0);
    expect(await progress()).toBeLessThan(1);
    await click('Cancel all');
    await statuses().toEqual(['Cancelled']);
  });

  it('starts nothing while paused', async () => {
    const { server, add, click, statuses } = await visit();
    await click('Pause');
    await add(file('a.bin'), file('b.bin'));
    await statuses().toEqual(['Waiting', 'Waiting']);
    expect(server.queue.stats().accepted).toBe(0);
    await click('Resume');
    await statuses().toEqual(['Done', 'Done']);
  });

  it('tries again when Retry-After says, and not before', async () => {
    const { server, page, problems, add, statuses } = await visit({ failEvery: 2 });
    await put(server);
    await page.clock.install({ time: 0 });
    await page.reload();
    await page.clock.pauseAt(3_600_000);
    const refused = file('a.bin');
    await add(refused);
    await statuses().toEqual(['Retrying']);
    expect(await page.textContent('small')).toContain('on purpose. Retry-After: 2 s.');
    await page.clock.runFor(1990);
    expect(await page.textContent('.status')).toBe('Retrying');
    await page.clock.runFor(20);
    await statuses().toEqual(['Done']);
    expect(await page.textContent('small')).toBe('Try 2 of 8');
    expectStored(server, refused);
    expect(problems.splice(0)).toEqual([expect.stringContaining('503')]);
  });

  it('shows markup in a name as text, and does not retry a 400', async () => {
    const { server, page, problems, add, statuses } = await visit();
    const files = [file('<img src=x onerror=alert(1)>.txt'), file('..\\out.txt')];
    await add(...files);
    await statuses().toEqual(['Done', 'Failed']);
    expect(await page.locator('.name').allTextContents()).toEqual(files.map(({ name }) => name));
    expect(await page.locator('img').count()).toBe(0);
    expect(await page.textContent('.failed small')).toContain('no slash');
    expectStored(server, files[0]);
    expect(problems.splice(0)).toEqual([expect.stringContaining('400')]);
  });

  it('gets every file up across a restart of the server', async () => {
    const { server, problems, add, statuses } = await visit();
    const files = range(4).map((i) => file(`${i}.bin`));
    server.queue.pause();
    await add(...files);
    await eventually(() => server.queue.size).toBe(3);
    expect(await server.shutDown(1000)).toMatchObject({ turnedAway: 3 });
    const next = await serve({ folder: server.folder, port: Number(new URL(server.url).port) });
    await statuses().toEqual(['Done', 'Done', 'Done', 'Done']);
    for (const each of files) expectStored(next, each);
    expect(problems.splice(0).filter((text) => !/503|net::ERR_/.test(text))).toEqual([]);
  });
});
