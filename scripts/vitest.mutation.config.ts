import { defineConfig } from 'vitest/config';
import { BaseSequencer, type TestSpecification } from 'vitest/node';

/** For each test file, the number of the last mutant that it killed. */
const lastKills = new Map<string, number>();
let kills = 0;

/**
 * A mutant's run ends at its first failure, and neighbouring mutants tend to fail the same file. So
 * the latest killers run first. Among the other files, the slow model tests run last.
 */
class LatestKillersFirst extends BaseSequencer {
  override async sort(files: TestSpecification[]): Promise<TestSpecification[]> {
    const rank = ({ moduleId }: TestSpecification): number =>
      lastKills.get(moduleId) ?? (moduleId.includes('/model/') ? -1 : 0);
    return [...files].sort((a, b) => rank(b) - rank(a));
  }
}

/** The tests that run against each mutant: those of the core, less the few with a huge load. */
export default defineConfig({
  test: {
    include: [
      'test/{containers,buffer,dispatch,control,queue,model,internal}/*.test.ts',
      'test/{watch/watch,hosts/inspect}.test.ts',
    ],
    testNamePattern: /^(?!.*(a million|\d0,000|nobody advances))/,
    env: { MODEL_RUNS: '25' },
    setupFiles: ['scripts/no-shrinking.ts'],
    isolate: false,
    sequence: { sequencer: LatestKillersFirst },
    reporters: [
      {
        onTestCaseResult(test) {
          if (test.result().state === 'failed') lastKills.set(test.module.moduleId, ++kills);
        },
      },
    ],
    testTimeout: 2000,
    hookTimeout: 1000,
  },
});
