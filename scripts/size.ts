/** `npm run size`: what a user's bundle grows by when it imports `TaskQueue` alone. */
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

/** The aim, which is not reached: see docs/performance.md. */
const TARGET = 6000;
/** The size that has been reached. The check fails above it, so that the gap cannot grow. */
const CEILING = 9900;

const { outputFiles } = await build({
  stdin: { contents: `export { TaskQueue } from 'typed-task-queue';`, resolveDir: '.' },
  bundle: true,
  minify: true,
  format: 'esm',
  write: false,
  logLevel: 'error',
});
const bytes = gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length;
console.log(`TaskQueue alone: ${bytes} bytes, minified and gzipped.`);
console.log(
  `The target of ${TARGET} is ${bytes <= TARGET ? 'met' : 'MISSED'}. The ceiling is ${CEILING}.`,
);
process.exitCode = bytes <= CEILING ? 0 : 1;
