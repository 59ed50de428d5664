import { installAmendments, installOmissions } from './install.js';
import { drainCountsWhatIsDue } from './model.js';
import type { Amendment, Excuse, Omission, Release } from './types.js';

const excuses: Excuse[] = [
  {
    file: 'test/dispatch/options.test.ts',
    test: 'a bad option is refused at construction (28)',
    reason: 'It refuses an addition: a `rateLimit.count` of 0.',
  },
  {
    file: 'test/pipeline/stages.test.ts',
    test: 'batch and take stops the stages before a take, ignores their failures, and finishes those after',
    reason: 'It pins a wrong result: an ordered map starts a second item for a take(1).',
  },
  ...[
    'contexts are not made anew for a handler that takes the message alone',
    'contexts of a burst of 64 drained at once: an idle queue keeps 64',
  ].map((test) => ({
    file: 'test/dispatch/workers.test.ts',
    test,
    reason:
      "It pins a wrong result: a `(m, ...rest)` handler's context is reused, and so can lend another message's worker.",
  })),
  {
    file: 'test/types/types.test.ts',
    test: 'compiles redis.types.ts, with the errors that it expects',
    reason: 'It refuses an addition: `{ priority }` on a push to Redis.',
  },
  ...['', '/bus', '/pipeline'].map((entry) => ({
    file: 'test/package/bundle.test.ts',
    test: `"typed-task-queue${entry}" exports what it promises, and needs neither Node nor eval`,
    reason: 'It refuses an addition: the exports of 0.2. Another step checks that none is gone.',
  })),
];

const omissions: Omission[] = [
  { file: 'test/buffer/backlog.test.ts', reason: 'It tests the internal class `Backlog`.' },
  { file: 'test/dispatch/time-slice.test.ts', reason: 'It counts reads of the clock.' },
  { file: 'test/redis/codec.test.ts', reason: 'It calls the internal `encode` and `decode`.' },
  { file: 'test/redis/settings.test.ts', reason: 'It calls the internal `readSettings`.' },
  ...installOmissions,
];

const amendments: Amendment[] = [
  {
    file: 'test/support/tools.ts',
    from: '  await turn();\n  collectGarbage();\n',
    to: '  for (const _ of range(5)) {\n    await turn();\n    collectGarbage();\n  }\n',
    reason: 'The engine can hold an object through one collection. Only a leak outlasts five.',
  },
  ...installAmendments,
  drainCountsWhatIsDue,
];

export const release: Release = {
  version: '0.1.0',
  commit: 'ffc8c1b',
  excuses,
  omissions,
  amendments,
  repeatedBy: {
    commit: '5274e1f',
    folders: [
      'buffer',
      'bus',
      'containers',
      'control',
      'dispatch',
      'pipeline',
      'redis',
      'task-files',
      'threads',
    ],
  },
};
