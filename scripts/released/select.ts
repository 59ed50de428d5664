/** Chooses which of a release's tests to run. */
import { execFileSync } from 'node:child_process';
import type { Omission, Release } from './types.js';

/** Whether a test file imports a source file that is not an entry point. */
export function importsTheInside(text: string): boolean {
  return /from '(?:\.\.\/)+src\/(?!(?:[\w-]+\/)?index\.js')/.test(text);
}

/** Whether the omission names this test, or a suite that holds it. */
export function omits({ file, test }: Omission, testFile: string, fullName: string): boolean {
  return file === testFile && `${fullName} `.startsWith(`${test} `);
}

/** Vitest's `testNamePattern` for every test but the omitted ones. */
export function patternWithout(omissions: readonly Omission[]): string {
  const names = omissions.flatMap(({ test }) => test?.replace(/[^\w ]/g, '\\$&') ?? []);
  return names.map((name) => `(?!${name}(?: |$))`).reduce((all, each) => all + each, '^');
}

/** Those of the release's test files that a later release runs with every line kept. */
export function repeatedLater({ commit, repeatedBy }: Release, files: string[]): string[] {
  if (!repeatedBy) return [];
  const args = ['diff', '--numstat', '--no-renames', commit, repeatedBy.commit, '--', 'test'];
  const lostLines = execFileSync('git', args, { encoding: 'utf8' })
    .split('\n')
    .map((line) => line.split('\t'))
    .filter(([, deleted]) => deleted !== '0')
    .map(([, , file]) => file);
  const inFolders = (file: string): boolean =>
    repeatedBy.folders.some((folder) => file.startsWith(`test/${folder}/`));
  return files.filter((file) => inFolders(file) && !lostLines.includes(file));
}
