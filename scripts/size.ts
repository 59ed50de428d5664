/** `npm run size`: how much each import adds to a bundle, minified and gzipped. */
import { readFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { build } from 'esbuild';

interface Import {
  /** The entry point, as a key of `exports` in package.json. */
  entry: string;
  names: string;
  /** The check fails above this many bytes. */
  ceiling?: number;
  /** Set for an entry point that does not run in a browser. */
  platform?: 'node';
}

const IMPORTS: Import[] = [
  { entry: '.', names: 'TaskQueue', ceiling: 24_576 },
  { entry: '.', names: 'BlockingQueue', ceiling: 12_288 },
  { entry: './bus', names: 'EventBus', ceiling: 9216 },
  { entry: './pipeline', names: 'pipeline' },
  { entry: './threads', names: 'ThreadQueue' },
  { entry: './worker', names: 'serve' },
  { entry: './redis', names: 'RedisQueue', platform: 'node' },
  { entry: './task-files', names: 'loadTasks, runTasks', platform: 'node' },
  { entry: './watch', names: 'watch' },
  { entry: './otel', names: 'openTelemetry' },
];

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));

for (const entry of Object.keys(manifest.exports)) {
  if (entry === './package.json' || IMPORTS.some((each) => each.entry === entry)) continue;
  throw new Error(`The entry point ${entry} is not measured. Add it to IMPORTS.`);
}

for (const { entry, names, ceiling, platform = 'browser' } of IMPORTS) {
  const from = manifest.name + entry.slice(1);
  const { outputFiles } = await build({
    stdin: { contents: `export { ${names} } from '${from}';`, resolveDir: '.' },
    bundle: true,
    minify: true,
    format: 'esm',
    platform,
    // Users install these themselves.
    external: Object.keys(manifest.peerDependencies),
    write: false,
    logLevel: 'error',
  });
  const bytes = gzipSync(outputFiles[0]?.contents ?? '', { level: 9 }).length;
  const limit = ceiling === undefined ? '' : ` The ceiling is ${ceiling}.`;
  console.log(`${names} from ${from}: ${bytes} bytes.${limit}`);
  if (ceiling === undefined || bytes <= ceiling) continue;
  console.error(`${names} is ${bytes - ceiling} bytes over its ceiling.`);
  process.exitCode = 1;
}
