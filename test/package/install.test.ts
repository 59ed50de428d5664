import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { brokenLinks, pagesIn } from '../support/links.js';
import { root, succeed } from '../support/tools.js';
import { bin, SLOW, testInstalled } from './installed.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));
const top = mkdtempSync(join(tmpdir(), 'ttq-install-'));
const tarball = join(top, `typed-task-queue-${manifest.version}.tgz`);

// Packing runs `prepare`, which may rebuild `dist` while other tests read it. So this packs a copy
// without that script. The script itself is tested by the install from a git URL, in test/slow.
beforeAll(async () => {
  const copy = join(top, 'copy');
  const skipped = ['.git', '.cache', 'node_modules'].map((name) => join(root, name));
  cpSync(root, copy, { recursive: true, filter: (path) => !skipped.includes(path) });
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, scripts: {} }));
  await succeed(copy, 'npm', 'pack', '--pack-destination', top);
}, SLOW);

afterAll(() => rmSync(top, { recursive: true, force: true }));

it(
  'is clean under publint and attw',
  async () => {
    expect(await succeed(top, bin('publint'), '--strict', tarball)).toContain('All good');
    expect(await succeed(top, bin('attw'), tarball)).toContain('No problems found');
  },
  SLOW,
);

it('has the manual, with no link to a file that it leaves out', async () => {
  await succeed(top, 'tar', '-xzf', tarball);
  const unpacked = join(top, 'package');
  expect(pagesIn(unpacked)).toEqual(pagesIn(root));
  expect(pagesIn(unpacked).flatMap((page) => brokenLinks(unpacked, page))).toEqual([]);
});

describe('installed from a tarball', () => testInstalled(join(top, 'app'), () => tarball));
