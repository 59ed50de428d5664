import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll } from 'vitest';
import { testMistakes } from '../support/mistakes.js';
import { succeed } from '../support/tools.js';

const top = mkdtempSync(join(tmpdir(), 'ttq-mistakes-'));
afterAll(() => rmSync(top, { recursive: true, force: true }));

for (const version of ['5.4', '7']) {
  testMistakes(version, async () => {
    const folder = join(top, version);
    const flags = ['--prefer-offline', '--no-audit', '--prefix', folder];
    await succeed(top, 'npm', 'install', ...flags, `typescript@${version}`);
    return { tsc: join(folder, 'node_modules/.bin/tsc'), folder };
  });
}
