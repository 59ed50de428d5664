/** The last release as a contestant: today's rows, run against that release's build. */
import { execFileSync } from 'node:child_process';
import { cpSync, existsSync, mkdirSync, rmSync, symlinkSync } from 'node:fs';
import { join, resolve } from 'node:path';

export const LAST_RELEASE = { version: '0.2.0', commit: '5274e1f' };

/**
 * Builds the release once, and copies the compiled benchmarks into it, where the name
 * `typed-task-queue` means that build. Returns the folder of the copy.
 */
export function prepareLastRelease(benchmarks: string): string {
  const folder = resolve('.cache/bench-release', LAST_RELEASE.commit);
  if (!existsSync(join(folder, 'dist/platform'))) {
    rmSync(folder, { recursive: true, force: true });
    mkdirSync(folder, { recursive: true });
    const input = execFileSync('git', ['archive', LAST_RELEASE.commit], { maxBuffer: 2 ** 28 });
    execFileSync('tar', ['-x', '-C', folder], { input });
    symlinkSync(resolve('node_modules'), join(folder, 'node_modules'));
    execFileSync('npx', ['tsup', '--silent', '--no-dts'], { cwd: folder, stdio: 'inherit' });
  }
  const copy = join(folder, benchmarks);
  cpSync(benchmarks, copy, { recursive: true });
  return copy;
}
