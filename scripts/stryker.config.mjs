/** `npm run mutate`. With `SAMPLE=3`, it tests one mutant in three, chosen by a hash. */
import { createHash } from 'node:crypto';
import { relative } from 'node:path';

const sample = Number(process.env.SAMPLE ?? 1);

/** Returns the reason to leave out the code at this Babel path, if there is one. */
function shouldIgnore(path) {
  if (path.key === 'key' && path.isStringLiteral())
    return 'Stryker crashes on the quoted name of a method.';
  if (path.isClassMethod() && /checkInvariants$/.test(path.node.key.name ?? path.node.key.value))
    return 'These are assertions, which only tests run.';
  return undefined;
}

function isInSample({ fileName, location, replacement }) {
  const identity = JSON.stringify([relative('.', fileName), location, replacement]);
  return createHash('sha256').update(identity).digest().readUInt32BE() % sample === 0;
}

/** Stryker cannot sample. But it neither runs nor scores what a checker refuses, and lists it as an error. */
const sampler = {
  async init() {},
  async group(mutants) {
    return [mutants.map(({ id }) => id)];
  },
  async check(mutants) {
    const refused = { status: 'compileError', reason: 'It is not in the sample.' };
    return Object.fromEntries(
      mutants.map((mutant) => [mutant.id, isInSample(mutant) ? { status: 'passed' } : refused]),
    );
  },
};

export const strykerPlugins = [
  { kind: 'Ignore', name: 'project', value: { shouldIgnore } },
  { kind: 'Checker', name: 'sampler', factory: () => sampler },
];

export default {
  testRunner: 'vitest',
  vitest: { configFile: 'scripts/vitest.mutation.config.ts', related: false },
  mutate: ['src/{containers,routing,core,plugins,wrappers,queues}/*.ts'],
  appendPlugins: ['./scripts/stryker.config.mjs'],
  ignorers: ['project'],
  checkers: sample > 1 ? ['sampler'] : [],
  tempDirName: '.cache/stryker',
  ignorePatterns: ['.cache'],
  reporters: ['clear-text', 'progress-append-only', 'json'],
  jsonReporter: { fileName: '.cache/mutation.json' },
  clearTextReporter: { reportMutants: false, reportTests: false },
  // A later run would take the mutants outside a sample for finished.
  incremental: sample === 1,
  incrementalFile: '.cache/mutation-incremental.json',
  thresholds: { break: 90 },
  // A shorter limit counts a restart of the test runner as a catch.
  timeoutMS: 8000,
  concurrency: 2,
};
