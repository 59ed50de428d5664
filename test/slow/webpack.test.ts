/** A production build, because webpack's minifier and its analysis of imports run only on a bundle. */
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { preview } from 'vite';
import { expect, it, onTestFinished } from 'vitest';
import webpack from 'webpack';
import { describeInChromium } from '../support/browser.js';
import { root, run, scratch } from '../support/tools.js';

const EXPECTED = {
  sum: 999_000,
  flipped: [3, 2, 1],
  left: 0,
  relayed: 8,
  progress: [4],
  error: ['RangeError', 'E_BAD'],
  stuck: 'TimeoutError',
  replaced: 2,
};

/** Builds an entry of the app into a new folder, and checks that webpack had nothing to say. */
async function bundle(entry, target) {
  const path = scratch();
  const context = join(root, 'test/slow/webpack');
  const stats = await promisify(webpack)({
    mode: 'production',
    context,
    entry,
    target,
    output: { path },
  });
  const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
  expect.soft([...errors, ...warnings].map(({ message }) => message)).toEqual([]);
  return path;
}

it('runs threads in a Node program that webpack has built for production', async () => {
  const folder = await bundle('./node.js', 'node');
  const { code, stdout, stderr } = await run(process.execPath, [join(folder, 'main.js')]);
  expect([code, stderr.slice(-500)]).toEqual([0, '']);
  expect(JSON.parse(stdout)).toEqual(EXPECTED);
});

describeInChromium('a page that webpack has built for production', (open) => {
  it('runs threads', async () => {
    const outDir = await bundle('./page.js', 'web');
    const html = '<!doctype html><link rel="icon" href="data:,"><script src="main.js"></script>';
    writeFileSync(join(outDir, 'index.html'), html);
    const server = await preview({
      configFile: false,
      logLevel: 'error',
      build: { outDir },
      preview: { host: '127.0.0.1', port: 0 },
    });
    onTestFinished(() => server.close());
    const { page } = await open(server.resolvedUrls.local[0]);
    expect(await page.evaluate(() => window.seen)).toEqual(EXPECTED);
  });
});
