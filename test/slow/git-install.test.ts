import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe } from 'vitest';
import { testInstalled } from '../package/installed.js';
import { root, succeed } from '../support/tools.js';

const top = mkdtempSync(join(tmpdir(), 'ttq-git-install-'));
const copy = join(top, 'copy');

// A new repository, so that changes that are not yet committed are tested too.
beforeAll(async () => {
  const generated = ['.git', '.cache', 'node_modules', 'dist'].map((name) => join(root, name));
  cpSync(root, copy, { recursive: true, filter: (path) => !generated.includes(path) });
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  await succeed(copy, 'git', 'init', '-q');
  await succeed(copy, 'git', 'add', '.');
  await succeed(copy, 'git', ...identity, 'commit', '-q', '--no-gpg-sign', '-m', 'copy');
});

afterAll(() => rmSync(top, { recursive: true, force: true }));

// npm clones the repository, installs its development dependencies, and runs `prepare`.
describe('installed from a git URL', () =>
  testInstalled(join(top, 'app'), () => `git+${pathToFileURL(copy)}`));
