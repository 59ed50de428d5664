/** Lays a release's tests over today's package, in a folder of their own. */
import { execFileSync, spawnSync } from 'node:child_process';
import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import type { Amendment, Release } from './types.js';

/**
 * Fills `folder` with the release, and with today's `dist`. The source stays the
 * release's, since its docs and examples name files that may since have moved.
 */
export function checkOut({ commit }: Release, folder: string): void {
  const archive = spawnSync('git', ['archive', commit], { maxBuffer: 2 ** 28 });
  if (archive.status !== 0) {
    throw new Error(`git has no commit ${commit}. In a shallow clone, run git fetch --unshallow.`);
  }
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-x', '-C', folder], { input: archive.stdout });
  cpSync('dist', join(folder, 'dist'), { recursive: true });
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
}

/** Makes the release's imports of its entry points, by path or by name, load today's build. */
export function pointAtBuild({ version }: Release, folder: string): void {
  // The tests know the tarball by its version. Without scripts, packing does not build.
  const manifest = { ...JSON.parse(readFileSync('package.json', 'utf8')), version, scripts: {} };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));
  for (const entry of ['', ...readdirSync(join(folder, 'src')).map((name) => `/${name}`)]) {
    const path = join(folder, 'src', entry, 'index.ts');
    if (existsSync(path)) writeFileSync(path, `export * from 'typed-task-queue${entry}';\n`);
  }
}

export function amend(folder: string, { file, from, to }: Amendment): void {
  const text = readFileSync(join(folder, file), 'utf8');
  if (!text.includes(from))
    throw new Error(`Cannot amend ${file}, which does not contain: ${from}`);
  writeFileSync(
    join(folder, file),
    text.replace(from, () => to),
  );
}
