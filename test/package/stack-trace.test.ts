import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { root, run } from '../support/tools.js';

const sources = readdirSync(join(root, 'src'), { recursive: true }).filter((name) =>
  name.endsWith('.ts'),
);
const wordsOf = (text) => text.match(/\w+/g);
const sourceNames = new Set(
  sources.flatMap((name) => wordsOf(readFileSync(join(root, 'src', name), 'utf8')) ?? []),
);
const fileWords = new Set(sources.flatMap(wordsOf));

// In a process of its own, since Vitest rewrites stack traces.
const program = `
  Error.stackTraceLimit = Infinity;
  const trace = () => console.log(new Error().stack);
  const queue = createQueue({ move: trace }, { workers: 0, retry: { attempts: 2 } });
  queue.tryPush({ type: 'move' });
  queue.drain();
  const bus = new EventBus();
  bus.on('move', trace);
  bus.emit({ type: 'move' });`;

it.each([
  ['module', 'await import'],
  ['commonjs', 'require'],
])('shows the names of the source in a stack trace, as %s', async (type, load) => {
  const imports = `
    const { createQueue } = ${load}('typed-task-queue');
    const { EventBus } = ${load}('typed-task-queue/bus');`;
  const { stdout } = await run(process.execPath, ['--input-type', type, '-e', imports + program]);
  const frames = [...stdout.matchAll(/at (?:(\S+).* \()?\S*\/dist\/(?:shared\/)?(\S+)\.c?js:/g)];
  const functions = frames.flatMap(([, name = '']) => name.match(/\w+(?=\.|$)/g) ?? []);
  expect(functions).toEqual(expect.arrayContaining(['drain', 'EventBus', 'emit']));
  const isReal = (name) => name.length > 2 && sourceNames.has(name);
  expect(functions.filter((name) => !isReal(name))).toEqual([]);
  const files = frames.map(([, , file]) => file);
  expect(files.filter((file) => !wordsOf(file).every((word) => fileWords.has(word)))).toEqual([]);
});

it('has no built file of code that is named by a hash', () => {
  const built = readdirSync(join(root, 'dist'), { recursive: true });
  const code = built.filter((name) => /\.c?js$/.test(name));
  expect(code).toContain('index.js');
  expect(code.filter((name) => /chunk|[A-Z]/.test(name))).toEqual([]);
});
