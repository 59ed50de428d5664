import { browserAmendments } from './browser.js';
import { installAmendments, installOmissions } from './install.js';
import { drainCountsWhatIsDue } from './model.js';
import type { Amendment, Excuse, Omission, Release } from './types.js';

const excuses: Excuse[] = [
  {
    file: 'test/package/bundle.test.ts',
    test: '"typed-task-queue" exports what it promises, and needs neither Node nor eval',
    reason: 'It refuses an addition: two new exports. Another step checks that none is gone.',
  },
  {
    file: 'test/types/types.test.ts',
    test: 'compiles bus.types.ts, with the errors that it expects',
    reason: 'It refuses an addition: the function that `bridge` returns is also `Disposable`.',
  },
  ...[
    'observe tells the whole life of a message, timed by the clock',
    'observe gives equal messages their own ids, and reports a failure before idle',
  ].map((test) => ({
    file: 'test/queue/observe.test.ts',
    test,
    reason: 'It refuses an addition: the fields `delay`, `priority` and `attempt` of events.',
  })),
  ...[
    ['test/dispatch/options.test.ts', 'a bad option is refused at construction (28)'],
    ['test/queue/rate.test.ts', 'refuses the limit {"count":0,"per":1}, and keeps the one it had'],
  ].map(([file = '', test = '']) => ({
    file,
    test,
    reason: 'It refuses an addition: a `rateLimit.count` of 0.',
  })),
  ...[
    'gives when and backoff the error and the try',
    'doubles the default backoff from 100 up to 30,000, less up to half',
  ].map((test) => ({
    file: 'test/queue/retry.test.ts',
    test,
    reason: 'It refuses an addition: the field `delay` of an `accepted` event.',
  })),
  {
    file: 'test/queue/per-type.test.ts',
    test: 'refuses perType: {"mail":{"worker":2}}',
    reason: 'It refuses an addition: the error now lists `maxSize` among the known keys.',
  },
  {
    file: 'test/dispatch/workers.test.ts',
    test: 'contexts show what their type shows, and nothing of the scheduler',
    reason: 'It refuses an addition: `context.tryPush`.',
  },
  {
    file: 'test/control/clock.test.ts',
    test: 'the option clock lets a follow-up run in the same drain while a delayed message waits',
    reason: 'It pins a wrong result: `drain` ran one more message for each that was not due yet.',
  },
  {
    file: 'test/queue/retry.test.ts',
    test: 'fails the message whose policy is broken: 3',
    reason: 'It pins a wrong result: a negative backoff ended the retries and lost the error.',
  },
];

const omit = (file: string, reason: string, tests: string[]): Omission[] =>
  tests.map((test) => ({ file, test, reason }));

const omissions: Omission[] = [
  ...omit('test/buffer/holding.test.ts', 'It pins how messages are stored, swept and sorted.', [
    'a plain message is stored as it is in a',
    'tombstones',
    'a held message that is given up costs a sort only when most of those beside it have gone',
    'a held message is peeked at in a',
  ]),
  ...omit('test/control/clock.test.ts', "It reads the clock's internal heap.", [
    'a ManualClock touches O(log n) timers to add one and to fire one',
    'a ManualClock lets go of cancelled timers without an advance',
  ]),
  ...omit('test/dispatch/short-cuts.test.ts', 'It pins which internal fast path is taken.', [
    'a router',
    'makes no context for a handler that cannot see one',
    'a worker is hired once for a whole drain,',
    'a worker goes from one message to the next between readings of the clock:',
    'lets messages wait bare under a rate limit, until it has costs',
  ]),
  {
    file: 'test/dispatch/async-context.test.ts',
    test: 'aborts a message that is on its way into a captured context',
    reason:
      'It pins a wrong result: a handler was entered after `cancel`. It cannot be excused, because its failure leaves a rejection unhandled.',
  },
  { file: 'test/containers/fifo.test.ts', reason: 'It tests the internal class `Fifo`.' },
  { file: 'test/dispatch/time-slice.test.ts', reason: 'It counts reads of the clock.' },
  { file: 'test/queue/ranking.test.ts', reason: 'It tests the internal class `Ranking`.' },
  { file: 'test/redis/codec.test.ts', reason: 'It calls the internal `encode` and `decode`.' },
  { file: 'test/redis/internals.test.ts', reason: "It tests our use of BullMQ's private parts." },
  { file: 'test/redis/settings.test.ts', reason: 'It calls the internal `readSettings`.' },
  {
    file: 'test/package/short-names.test.ts',
    reason: 'It reads the source, to check a renaming of properties that the build does not do.',
  },
  { file: 'test/package/released.test.ts', reason: 'It tests these scripts, not the package.' },
  {
    file: 'test/redis/upgrade.test.ts',
    reason: "It builds 0.1.0 from git history. Today's upgrade test does so for every release.",
  },
  ...installOmissions,
];

const amendments: Amendment[] = [
  ...installAmendments,
  drainCountsWhatIsDue,
  ...browserAmendments,
  {
    file: 'test/package/install.test.ts',
    from: `for (const [name, code] of Object.entries(wrappers)) {
        writeFileSync(join(app, \`\${name}.mts\`), code);
        expect(await compile(tsc(), ...flags, \`\${name}.mts\`)).toBe('');
      }`,
    to: `const { declareEach } = await import('../../../../../test/package/declare-each.js');
      expect(await declareEach(app, tsc(), wrappers)).toBe('');`,
    reason: 'One run of the compiler checks the ten wrappers, each still in a program of its own.',
  },
];

export const release: Release = {
  version: '0.2.0',
  commit: '5274e1f',
  excuses,
  omissions,
  amendments,
};
