import { build } from 'esbuild';
import { expect, it } from 'vitest';
import { root } from '../support/tools.js';

/** Bundles for a browser, which fails on any `node:` import. */
async function bundle(contents) {
  const options = {
    bundle: true,
    write: false,
    format: 'esm',
    platform: 'browser',
    logLevel: 'error',
  };
  return (await build({ ...options, stdin: { contents, resolveDir: root } })).outputFiles[0].text;
}

it('bundles with TaskQueue no wrapper, and no container but its own', async () => {
  const code = await bundle(`export { TaskQueue } from 'typed-task-queue';`);
  const everything = await bundle(`export * from 'typed-task-queue';`);
  const names = [
    'withBatch',
    'withRetry',
    'withTimeout',
    'Semaphore',
    'BlockingQueue',
    'PriorityHeap',
    'LinkedList',
  ];
  const defined = (text) =>
    names.filter((name) => new RegExp(`(function|var) ${name}\\b`).test(text));
  expect([defined(code), defined(everything)]).toEqual([[], names]);
});

it.each([
  [
    '',
    'ArrayQueue BlockingQueue CircularBuffer Deque DroppedError InvalidMessageError LinkedList ManualClock PriorityHeap QueueClosedError QueueError QueueFullError RetryLaterError Semaphore Stack TaskQueue TimeoutError UnknownMessageError createQueue messageOf withBatch withRetry withSchema withTimeout',
  ],
  ['/bus', 'EventBus P bridge route'],
  ['/pipeline', 'merge pipeline'],
  ['/watch', 'watch'],
  ['/otel', 'openTelemetry'],
  ['/threads', 'SharedQueue ThreadQueue WorkerExitError'],
  ['/worker', 'serve'],
])(
  '"typed-task-queue%s" exports what it promises, and needs neither Node nor eval',
  async (entry, names) => {
    const specifier = `typed-task-queue${entry}`;
    expect(Object.keys(await import(specifier)).sort()).toEqual(names.split(' '));
    expect(await bundle(`export * from '${specifier}';`)).not.toMatch(/\beval\(|\bFunction\(/);
  },
);
