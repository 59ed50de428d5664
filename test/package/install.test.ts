import { cpSync, mkdirSync, mkdtempSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { version } from '../../package.json';
import { samplesOf } from '../support/samples.js';
import { root, run } from '../support/tools.js';

const SLOW = 900_000;
const top = mkdtempSync(join(tmpdir(), 'ttq-install-'));
const copy = join(top, 'copy');
const tarball = join(top, `typed-task-queue-${version}.tgz`);
const bin = (name) => join(root, 'node_modules/.bin', name);

async function succeed(cwd, command, ...args) {
  const result = await run(command, args, { cwd });
  expect(result.code, `${command} ${args.join(' ')}\n${result.stdout}${result.stderr}`).toBe(0);
  return result.stdout;
}

// Both ways to install start from a copy, since each builds `dist` anew while other tests read it.
beforeAll(async () => {
  const generated = ['.git', '.cache', 'node_modules', 'dist'];
  cpSync(root, copy, { recursive: true, filter: (path) => !generated.includes(basename(path)) });
  const identity = ['-c', 'user.name=test', '-c', 'user.email=test@example.invalid'];
  await succeed(copy, 'git', 'init', '-q');
  await succeed(copy, 'git', 'add', '.');
  await succeed(copy, 'git', ...identity, 'commit', '-q', '--no-gpg-sign', '-m', 'copy');
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'));
  await succeed(copy, 'npm', 'pack', '--pack-destination', top);
}, SLOW);

afterAll(() => rmSync(top, { recursive: true, force: true }));

it(
  'is clean under publint and attw',
  async () => {
    expect(await succeed(top, bin('publint'), '--strict', tarball)).toContain('All good');
    expect(await succeed(top, bin('attw'), tarball)).toContain('No problems found');
  },
  SLOW,
);

/** CommonJS has no `await` at the top level. */
function inFunction(code) {
  const imports = code.match(/^import .*$/gm).join('\n');
  return `${imports}\n(async () => {${code.replace(/^import .*$/gm, '')}})();`;
}

const example = samplesOf('README.md')[0].code;
const worker = `
  import { serve } from 'typed-task-queue/worker';
  export default serve({ number: (n: number) => n + 1 });`;
const everyEntry = (extension) => `
  import { QueueError } from 'typed-task-queue';
  import { EventBus } from 'typed-task-queue/bus';
  import { pipeline } from 'typed-task-queue/pipeline';
  import { parseTasks } from 'typed-task-queue/task-files';
  import { ThreadQueue } from 'typed-task-queue/threads';
  import type worker from './worker.${extension}';
  interface Ping { type: 'ping' }
  const bus = new EventBus<Ping>();
  bus.on('ping', ({ type }) => console.log(type));
  bus.emit({ type: 'ping' });
  console.log(await pipeline([1]).map((n) => n * 2).toArray());
  console.log(parseTasks('[{ "name": "a", "type": "pre" }]').pre.size);
  for (const inline of [false, true]) {
    const threads = new ThreadQueue<typeof worker>('./worker.${extension}', { workers: 1, inline });
    console.log((await threads.submit(2)).toFixed());
    await threads.close();
    await threads.push(1).catch((error) => console.log(error instanceof QueueError));
  }`;

/** A library that wraps each entry point. Each file imports one, and lets its types be inferred. */
const wrappers = {
  'wrap-core': `
    import { BlockingQueue, createQueue, type Deque, TaskQueue, withRetry } from 'typed-task-queue';
    export const queue = createQueue({ add: (m: { a: number }) => m.a });
    export const submit = queue.submit.bind(queue);
    export const { emplace, accessQueue, drain, pushAll } = queue;
    export const { takeMany, lease } = new BlockingQueue<string>();
    export const retrying = (...given: Parameters<typeof withRetry>) => given;
    export const make = <T,>(handle: (message: T) => void) => new TaskQueue<Deque, T>(handle);`,
  'wrap-control': `
    import { createQueue, ManualClock, withSchema } from 'typed-task-queue';
    export const { observe, settled, rateLimit } = createQueue({ add: (m: { a: number }) => m.a });
    export const { after, every } = new ManualClock();
    export const checked = (...given: Parameters<typeof withSchema>) => given;`,
  'wrap-watch': `
    import { watch } from 'typed-task-queue/watch';
    export const watching = (...given: Parameters<typeof watch>) => watch(...given).getSnapshot();`,
  'wrap-otel': `
    import { openTelemetry } from 'typed-task-queue/otel';
    export const tracing = (...given: Parameters<typeof openTelemetry>) => openTelemetry(...given);`,
  'wrap-bus': `
    import { EventBus, route } from 'typed-task-queue/bus';
    type Event = { type: 'a'; n: number } | { type: 'b' };
    export const bus = new EventBus<Event>();
    export const on = bus.on.bind(bus);
    export const { once, waitFor, stream, flush } = bus;
    export const unfinished = route<Event>().with({ type: 'a' }, ({ n }) => n);
    export const { exhaustive, otherwise, with: add } = unfinished;`,
  'wrap-pipeline': `
    import { pipeline } from 'typed-task-queue/pipeline';
    export const start = pipeline.bind(undefined);
    export const { map, filter, flatMap, dispatch, through, forEach } = pipeline([{ type: 'a' as const }]);`,
  'wrap-worker': `
    import { serve } from 'typed-task-queue/worker';
    export const serving = (...given: Parameters<typeof serve>) => given;
    export default serve({ number: (n: number, { state }) => n + state }, { setup: () => 1 });`,
  'wrap-threads': `
    import { SharedQueue, ThreadQueue } from 'typed-task-queue/threads';
    import type worker from './worker.mjs';
    export const { submit, map, forRange, accessQueue } = new ThreadQueue<typeof worker>('');
    export const given = (...all: ConstructorParameters<typeof ThreadQueue>) => all;
    export const shared = (...all: ConstructorParameters<typeof SharedQueue>) => all;`,
  'wrap-task-files': `
    import { loadTasks, parseTasks, runTasks } from 'typed-task-queue/task-files';
    export const { pre } = parseTasks('');
    export const [load, run] = [loadTasks.bind(undefined), runTasks.bind(undefined)];`,
  'wrap-redis': `
    import { RedisQueue } from 'typed-task-queue/redis';
    export const given = (...all: ConstructorParameters<typeof RedisQueue>) => all;
    export const { submit, schedule, observe, accessQueue } = new RedisQueue<{ type: 'a' }>('a', { connection: '' });`,
};

describe.each([
  ['a tarball', () => tarball],
  ['a git URL', () => `git+${pathToFileURL(copy)}`],
])('installed from %s', (name, source) => {
  const app = join(top, name.replaceAll(' ', '-'));
  const sources = {
    'example.mts': example,
    'example.cts': inFunction(example),
    'worker.mts': worker,
    'worker.cts': worker,
    'entries.mts': everyEntry('mjs'),
    'entries.cts': inFunction(everyEntry('cjs').replace(/^ +/gm, '')),
  };
  // No skipLibCheck, and no @types/node.
  const compile = (tsc, ...args) => succeed(app, tsc, '--strict', '--target', 'es2022', ...args);

  beforeAll(async () => {
    mkdirSync(app);
    writeFileSync(join(app, 'package.json'), '{}');
    for (const [file, code] of Object.entries(sources)) writeFileSync(join(app, file), code);
    await succeed(app, 'npm', 'install', '--prefer-offline', source(), 'typescript@7.1');
    await succeed(app, 'npm', 'install', '--prefer-offline', '--prefix', 'least', 'typescript@5.4');
    await compile(bin('tsc'), '--module', 'nodenext', ...Object.keys(sources));
  }, SLOW);

  it.each(['mjs', 'cjs'])("runs the README's first example as %s", async (extension) => {
    expect(await succeed(app, 'node', `example.${extension}`)).toBe('move to 1,2\nchat: hello\n');
  });

  it.each(['mjs', 'cjs'])('runs the other entry points, threads too, as %s', async (extension) => {
    const printed = await succeed(app, 'node', `entries.${extension}`);
    expect(printed).toBe('ping\n[ 2 ]\n1\n3\ntrue\n3\ntrue\n');
  });

  it.each([
    ['5.9', () => bin('tsc'), 'esnext', 'bundler'],
    ['7.1', () => join(app, 'node_modules/.bin/tsc'), 'esnext', 'bundler'],
    ['7.1', () => join(app, 'node_modules/.bin/tsc'), 'nodenext', 'nodenext'],
  ])('type-checks with TypeScript %s (%#)', async (_, tsc, module, resolution) => {
    const files = Object.keys(sources).filter(
      (file) => module === 'nodenext' || file.endsWith('mts'),
    );
    const flags = ['--noEmit', '--module', module, '--moduleResolution', resolution];
    expect(await compile(tsc(), ...flags, ...files)).toBe('');
  });

  it.each([
    ['5.4', () => join(app, 'least/node_modules/.bin/tsc')],
    ['5.9', () => bin('tsc')],
    ['7.1', () => join(app, 'node_modules/.bin/tsc')],
  ])(
    'lets TypeScript %s declare a library that wraps each entry point',
    async (_, tsc) => {
      const flags = ['--module', 'nodenext', '--declaration', '--outDir', 'library'];
      // One at a time: a file of the same program could supply a name that another lacks.
      for (const [name, code] of Object.entries(wrappers)) {
        writeFileSync(join(app, `${name}.mts`), code);
        expect(await compile(tsc(), ...flags, `${name}.mts`)).toBe('');
      }
    },
    SLOW,
  );

  it("needs not even the DOM's types for the main entry", async () => {
    writeFileSync(join(app, 'bare.mts'), `export * from 'typed-task-queue';`);
    const flags = ['--noEmit', '--module', 'nodenext', '--lib', 'es2022'];
    expect(await compile(bin('tsc'), ...flags, 'bare.mts')).toBe('');
  });
});
