/** `npm run released [-- part of a test file's name…]`: holds today's build to every release. */
import { spawnSync } from 'node:child_process';
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism } from 'node:os';
import { join, resolve } from 'node:path';
import { amend, checkOut, pointAtBuild } from './checkout.js';
import { missingExports } from './exports.js';
import { releases } from './releases.js';
import { importsTheInside, patternWithout, repeatedLater } from './select.js';
import type { Release } from './types.js';
import { judge, type Verdict } from './verdict.js';

const filters = process.argv.slice(2);

/** The test files that are not to run. They stay in place, since the release's docs link to some. */
function filesToSkip(release: Release, folder: string): { omitted: string[]; repeated: string[] } {
  const files = readdirSync(join(folder, 'test'), { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.test.ts'))
    .map((name) => `test/${name}`);
  for (const file of files) {
    const listed = release.omissions.some((omission) => omission.file === file);
    // Such a test would run the release's own source, and pass whatever today's does.
    if (!listed && importsTheInside(readFileSync(join(folder, file), 'utf8'))) {
      throw new Error(`${file} of ${release.version} imports the inside. List it as an omission.`);
    }
  }
  const omitted = release.omissions.filter(({ test }) => !test).map(({ file }) => file);
  const repeated = repeatedLater(release, files).filter((file) => !omitted.includes(file));
  const unknown = omitted.find((file) => !files.includes(file));
  if (unknown) throw new Error(`${release.version} has no ${unknown} to omit.`);
  return { omitted, repeated };
}

function runTests(release: Release, folder: string, skipped: string[]): Verdict {
  const output = join(folder, '.cache/report.json');
  const args = [
    resolve('node_modules/vitest/vitest.mjs'),
    'run',
    '--reporter=dot',
    '--reporter=json',
    `--outputFile.json=${output}`,
    `--maxWorkers=${availableParallelism() + 1}`,
    `--testNamePattern=${patternWithout(release.omissions)}`,
    ...skipped.map((file) => `--exclude=${file}`),
    '--passWithNoTests',
    ...filters,
  ];
  const { stdout, stderr } = spawnSync(process.execPath, args, {
    cwd: folder,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    env: { ...process.env, NO_SKIPS: '1' },
  });
  const report = JSON.parse(readFileSync(output, 'utf8'));
  const verdict = judge(report, folder, release, filters.length === 0);
  // The JSON report leaves these out.
  const unhandled = `${stdout}${stderr}`.match(/Vitest caught \d+ unhandled error[\s\S]*/);
  if (unhandled) verdict.problems.push(unhandled[0]);
  return verdict;
}

const total = { passed: 0, failed: 0 };
for (const release of releases) {
  const folder = resolve('.cache/released', release.version);
  checkOut(release, folder);
  const missing = await missingExports(folder, resolve('.'));
  pointAtBuild(release, folder);
  for (const amendment of release.amendments) amend(folder, amendment);
  const { omitted, repeated } = filesToSkip(release, folder);
  const { passed, excused, problems } = runTests(release, folder, [...omitted, ...repeated]);
  problems.push(...missing.map((name) => `No longer exported: ${name}`));

  for (const problem of problems) console.error(`${problem}\n`);
  console.log(
    `Release ${release.version}: ${passed} of its tests pass, ${excused} are excused, and there ` +
      `are ${problems.length} problems. It has ${release.omissions.length} omissions, and ` +
      `${repeated.length} files that a later release runs.`,
  );
  total.passed += passed;
  total.failed += problems.length;
}

// `.ci/run` adds these to its last line.
writeFileSync('.cache/released/total.json', JSON.stringify(total));
if (total.passed === 0) console.error('No test passed.');
if (total.passed === 0 || total.failed > 0) process.exitCode = 1;
