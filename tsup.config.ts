import { existsSync, readdirSync, rmSync } from 'node:fs';
import { defineConfig, type Options } from 'tsup';
import { nameChunks } from './scripts/name-chunks.js';

const common: Options = { format: ['esm', 'cjs'], target: 'es2022', removeNodeProtocol: false };

// Each folder with an `index.ts` is an entry point of that name.
const entries = Object.fromEntries([
  ['index', 'src/index.ts'],
  ...readdirSync('src')
    .map((name) => [name, `src/${name}/index.ts`] as const)
    .filter(([, file]) => existsSync(file)),
]);

// Not tsup's `clean`: the two builds run at once, and one would delete the other's files.
rmSync('dist', { recursive: true, force: true });

export default defineConfig([
  {
    ...common,
    entry: entries,
    // The entry points share one copy of the core, so `instanceof` works across them.
    splitting: true,
    esbuildPlugins: [nameChunks],
    // With this, Rollup writes the CJS files. tsup's other way moves class fields, and so reorders them.
    treeshake: true,
    // The user's runtime or bundler picks Node's threads or Web Workers, by `imports` in package.json.
    external: ['#platform'],
    dts: {
      entry: entries,
      // type-fest's few helpers are copied in, so that users need not install it.
      resolve: true,
      // `npm run typecheck` checks the types. Checking them here too adds half to the time.
      compilerOptions: { noCheck: true },
      // The import lets a library that uses one entry point name the types of the main one.
      banner: `/// <reference lib="esnext.disposable" />\nimport 'typed-task-queue';`,
    },
  },
  {
    ...common,
    entry: ['src/threads/platform/node.ts', 'src/threads/platform/web.ts'],
    outDir: 'dist/platform',
    // With splitting, tsup would turn their `import()` into `require` in the CJS files.
    splitting: false,
  },
]);
