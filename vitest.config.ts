import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    // These only end a test that hangs. No test judges speed.
    testTimeout: 60_000,
    hookTimeout: 60_000,
  },
});
