import { availableParallelism } from 'node:os';
import { defineConfig } from 'vitest/config';

export default defineConfig(({ mode }) => ({
  test: {
    // `npm run test:slow` runs test/slow, and `npm test` runs the rest.
    include: mode === 'slow' ? ['test/slow/**/*.test.ts'] : ['test/**/*.test.ts', '!test/slow/**'],
    // The default leaves one core idle. Many tests mostly wait, for Redis or for a child process.
    maxWorkers: availableParallelism() + 1,
    // These only end a test that hangs. No test judges speed.
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
}));
