import {
  appendFileSync,
  mkdirSync,
  readFileSync,
  renameSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { transformSync } from 'esbuild';
import { expect, it } from 'vitest';
import { root, run, scratch } from '../support/tools.js';

/** Counts its runs, empties `dist` as the real one does, and fails on a source that says so. */
const TSUP = `
  const fs = require('node:fs');
  fs.appendFileSync('builds', '.');
  fs.rmSync('dist', { recursive: true, force: true });
  fs.mkdirSync('dist');
  process.exitCode = fs.existsSync('src/broken.ts') ? 1 : 0;`;

it('builds again only when a source or a setting has changed, or the last build failed', async () => {
  const cwd = scratch();
  const at = (name) => join(cwd, name);
  for (const name of ['src/deep', 'node_modules/tsup/dist'])
    mkdirSync(at(name), { recursive: true });
  const script = transformSync(readFileSync(join(root, 'scripts/build.ts')), { loader: 'ts' });
  writeFileSync(at('build.mjs'), script.code);
  writeFileSync(at('node_modules/tsup/dist/cli-default.js'), TSUP);
  writeFileSync(at('src/deep/a.ts'), '');
  async function buildAfter(change) {
    change?.();
    writeFileSync(at('builds'), '');
    const { code } = await run(process.execPath, ['build.mjs'], { cwd });
    if (code !== 0) return 'failed';
    return readFileSync(at('builds'), 'utf8') ? 'built' : 'skipped';
  }

  expect(await buildAfter()).toBe('built');
  expect(await buildAfter()).toBe('skipped');
  expect(await buildAfter(() => appendFileSync(at('src/deep/a.ts'), ';'))).toBe('built');
  expect(await buildAfter(() => renameSync(at('src/deep/a.ts'), at('src/deep/b.ts')))).toBe(
    'built',
  );
  expect(await buildAfter(() => writeFileSync(at('tsup.config.ts'), ''))).toBe('built');
  expect(await buildAfter(() => rmSync(at('dist'), { recursive: true }))).toBe('built');
  expect(await buildAfter(() => writeFileSync(at('src/broken.ts'), ''))).toBe('failed');
  expect(await buildAfter()).toBe('failed');
});
