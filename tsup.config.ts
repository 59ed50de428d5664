import { existsSync, readdirSync } from 'node:fs';
import { defineConfig } from 'tsup';

export default defineConfig({
  // Each folder with an `index.ts` is an entry point of that name.
  entry: Object.fromEntries([
    ['index', 'src/index.ts'],
    ...readdirSync('src')
      .map((name) => [name, `src/${name}/index.ts`] as const)
      .filter(([, file]) => existsSync(file)),
  ]),
  format: ['esm', 'cjs'],
  target: 'es2022',
  // The entry points share one copy of the core, so `instanceof` works across them.
  splitting: true,
  clean: true,
  removeNodeProtocol: false,
  dts: {
    // type-fest's few helpers are copied in, so that users need not install it.
    resolve: true,
    banner: '/// <reference lib="esnext.disposable" />',
  },
});
