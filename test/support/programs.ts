import { accessSync, constants } from 'node:fs';
import { delimiter, join } from 'node:path';
import { describe, it } from 'vitest';

export function findProgram(name) {
  for (const folder of (process.env.PATH ?? '').split(delimiter)) {
    try {
      accessSync(join(folder, name), constants.X_OK);
      return join(folder, name);
    } catch {}
  }
}

/**
 * A suite that needs a program on PATH, whose path it is given. Without the program the suite is
 * skipped with a notice, or fails if NO_SKIPS is set, as it is in CI.
 */
export function describeWith(program, title, suite) {
  const path = findProgram(program);
  if (path) return describe(title, () => suite(path));
  const notice = `"${title}" needs ${program}, which is not on PATH.`;
  if (process.env.NO_SKIPS) {
    return it(title, () => {
      throw new Error(notice);
    });
  }
  process.stderr.write(`SKIPPED: ${notice}\n`);
  it.skip(`${title} (needs ${program})`, () => {});
}
