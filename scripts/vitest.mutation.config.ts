import { defineConfig } from 'vitest/config';

/** The tests that run against each mutant: those of the core, less the few with a huge load. */
export default defineConfig({
  test: {
    include: ['test/{containers,buffer,dispatch,control,queue,model,internal}/*.test.ts'],
    testNamePattern: /^(?!.*(a million|\d0,000|nobody advances))/,
    env: { MODEL_RUNS: '25' },
    setupFiles: ['scripts/no-shrinking.ts'],
    isolate: false,
    testTimeout: 2000,
    hookTimeout: 1000,
  },
});
