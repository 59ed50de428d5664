/** `npm run size`: what a page's bundle grows by, minified and gzipped, when it imports one class. */
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

interface Budget {
  name: string;
  from: string;
  ceiling: number;
}

const BUDGETS: Budget[] = [
  { name: 'TaskQueue', from: 'typed-task-queue', ceiling: 24_576 },
  { name: 'EventBus', from: 'typed-task-queue/bus', ceiling: 9216 },
  { name: 'BlockingQueue', from: 'typed-task-queue', ceiling: 11_264 },
];

for (const { name, from, ceiling } of BUDGETS) {
  const { outputFiles } = await build({
    stdin: { contents: `export { ${name} } from '${from}';`, resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  });
  const bytes = gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length;
  console.log(`${name} from ${from}: ${bytes} bytes. The ceiling is ${ceiling}.`);
  if (bytes <= ceiling) continue;
  console.error(`${name} is ${bytes - ceiling} bytes over its ceiling.`);
  process.exitCode = 1;
}
