/** `npm run size`: what a page's bundle grows by, minified and gzipped, when it imports one class. */
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

interface Budget {
  name: string;
  from: string;
  ceiling: number;
  /** For one that has never been under its ceiling: the size that it must not grow past meanwhile. */
  reached?: number;
}

const BUDGETS: Budget[] = [
  { name: 'TaskQueue', from: 'typed-task-queue', ceiling: 10_240, reached: 14_200 },
  { name: 'EventBus', from: 'typed-task-queue/bus', ceiling: 7168 },
  { name: 'BlockingQueue', from: 'typed-task-queue', ceiling: 5120, reached: 7300 },
];

for (const { name, from, ceiling, reached = ceiling } of BUDGETS) {
  const { outputFiles } = await build({
    stdin: { contents: `export { ${name} } from '${from}';`, resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    write: false,
    logLevel: 'error',
  });
  const bytes = gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length;
  console.log(
    `${name} from ${from}: ${bytes} bytes. At most ${ceiling}: ${bytes <= ceiling ? 'met' : 'MISSED'}.`,
  );
  if (bytes <= reached) continue;
  console.error(`It may not pass ${reached} bytes.`);
  process.exitCode = 1;
}
