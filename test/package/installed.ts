import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, expect, it } from 'vitest';
import { root, succeed } from '../support/tools.js';
import { declareEach } from './declare-each.js';
import { sources, wrappers } from './programs.js';

/** The time limit for a step that installs or compiles. */
export const SLOW = 900_000;

export const bin = (name) => join(root, 'node_modules/.bin', name);

/** The tests of the package once `npm install source()` has put it in the new folder `app`. */
export function testInstalled(app, source) {
  const compilers = {
    5.4: join(app, 'least/node_modules/.bin/tsc'),
    5.9: bin('tsc'),
    7.1: join(app, 'node_modules/.bin/tsc'),
  };
  // No skipLibCheck, and no @types/node. Only TypeScript's own lib files go unchecked.
  const strictly = ['--strict', '--target', 'es2022', '--skipDefaultLibCheck'];
  const compile = (version, ...args) => succeed(app, compilers[version], ...strictly, ...args);
  const install = (...args) =>
    succeed(app, 'npm', 'install', '--prefer-offline', '--no-audit', ...args);

  beforeAll(async () => {
    mkdirSync(app);
    writeFileSync(join(app, 'package.json'), '{}');
    for (const [file, code] of Object.entries(sources)) writeFileSync(join(app, file), code);
    await install(source(), 'typescript@7.1');
    await install('--prefix', 'least', 'typescript@5.4');
    await compile('5.9', '--module', 'nodenext', ...Object.keys(sources));
  }, SLOW);

  it.each(['mjs', 'cjs'])("runs the README's first example as %s", async (extension) => {
    expect(await succeed(app, 'node', `example.${extension}`)).toBe('half is 320\n');
  });

  it.each(['mjs', 'cjs'])('runs the other entry points, threads too, as %s', async (extension) => {
    const printed = await succeed(app, 'node', `entries.${extension}`);
    expect(printed).toBe('ping\n[ 2 ]\n1\n3\ntrue\n3\ntrue\n');
  });

  it.each([
    ['5.9', 'esnext', 'bundler'],
    ['7.1', 'esnext', 'bundler'],
    ['7.1', 'nodenext', 'nodenext'],
  ])(
    'type-checks with TypeScript %s, as %s with %s resolution',
    async (version, module, resolution) => {
      const files = Object.keys(sources).filter(
        (file) => module === 'nodenext' || file.endsWith('mts'),
      );
      const flags = ['--noEmit', '--module', module, '--moduleResolution', resolution];
      expect(await compile(version, ...flags, ...files)).toBe('');
    },
  );

  it.each(Object.keys(compilers))(
    'lets TypeScript %s declare a library that wraps each entry point',
    async (version) => {
      expect(await declareEach(app, compilers[version], wrappers)).toBe('');
    },
    SLOW,
  );

  it("needs not even the DOM's types for the main entry", async () => {
    writeFileSync(join(app, 'bare.mts'), `export * from 'typed-task-queue';`);
    const flags = ['--noEmit', '--module', 'nodenext', '--lib', 'es2022'];
    expect(await compile('5.9', ...flags, 'bare.mts')).toBe('');
  });
}
