/** Lays a release's tests over today's package, in a folder of their own. */
import { execFileSync, spawnSync } from 'node:child_process';
import {
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { join, resolve } from 'node:path';
import type { Release } from './releases.js';

/** What packing and installing need. The rest of the folder is the release's. */
const TODAYS = [
  'src',
  'dist',
  'package-lock.json',
  'tsconfig.json',
  'tsup.config.ts',
  'scripts/name-chunks.ts',
];

/** Where the release's own files stay whole, below the folder. */
export const AS_RELEASED = '.cache/as-released';

const ENTRY_POINT = /from '(?:\.\.\/)+src(\/[\w-]+)?\/index\.js'/g;
const OTHER_SOURCE = /(from '(?:\.\.\/)+)src\//g;

/** A test file as it runs against the built package, or `undefined` if it tests the inside. */
export function againstPackage(file: string, text: string): string | undefined {
  const outside = text.replace(ENTRY_POINT, "from 'typed-task-queue$1'");
  // A helper that borrows a function of the source keeps the released copy of it.
  const redirected = outside.replace(OTHER_SOURCE, `$1${AS_RELEASED}/src/`);
  return file.endsWith('.test.ts') && redirected !== outside ? undefined : redirected;
}

/** Fills `folder`, and returns the test files that were left out. */
export function checkOut({ version, commit }: Release, folder: string): string[] {
  rmSync(folder, { recursive: true, force: true });
  extract(commit, folder);
  extract(commit, join(folder, AS_RELEASED));
  for (const name of TODAYS) {
    rmSync(join(folder, name), { recursive: true, force: true });
    cpSync(name, join(folder, name), { recursive: true });
  }
  symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
  // The release's tests know the tarball by its name, which holds the version.
  const manifest = { ...JSON.parse(readFileSync('package.json', 'utf8')), version };
  writeFileSync(join(folder, 'package.json'), JSON.stringify(manifest));

  // The release's docs link to the release's source, which today's may have moved.
  for (const name of readdirSync(join(folder, 'docs')).filter((each) => each.endsWith('.md'))) {
    const path = join(folder, 'docs', name);
    const text = readFileSync(path, 'utf8');
    writeFileSync(path, text.replaceAll('](../src/', `](../${AS_RELEASED}/src/`));
  }

  const leftOut: string[] = [];
  for (const name of readdirSync(join(folder, 'test'), { recursive: true, encoding: 'utf8' })) {
    if (!/\.(ts|m?js)$/.test(name)) continue;
    const path = join(folder, 'test', name);
    const text = againstPackage(name, readFileSync(path, 'utf8'));
    if (text !== undefined) {
      writeFileSync(path, text);
    } else {
      rmSync(path);
      leftOut.push(`test/${name}`);
    }
  }
  return leftOut;
}

function extract(commit: string, folder: string): void {
  const archive = spawnSync('git', ['archive', commit], { maxBuffer: 2 ** 28 });
  if (archive.status !== 0) {
    throw new Error(`git has no commit ${commit}. In a shallow clone, run git fetch --unshallow.`);
  }
  mkdirSync(folder, { recursive: true });
  execFileSync('tar', ['-x', '-C', folder], { input: archive.stdout });
}
