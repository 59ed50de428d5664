/**
 * When webpack 5.114 inlines a function that is called once, it can give a local variable the name
 * of an argument. The result is code such as `for (let t of t)`, which throws when it is reached.
 */
import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { expect, it } from 'vitest';
import webpack from 'webpack';
import manifest from '../../package.json' with { type: 'json' };
import { root, scratch } from '../support/tools.js';

const USED_BEFORE_DECLARATION = 2448;

/** The code around each variable that is read before it has a value. */
function earlyReadsIn(file) {
  const options = { allowJs: true, checkJs: true, noLib: true, types: [], target: 99 };
  return ts
    .createProgram([file], options)
    .getSemanticDiagnostics()
    .filter(({ code }) => code === USED_BEFORE_DECLARATION)
    .map(({ file, start }) => file.text.slice(Math.max(start - 60, 0), start + 120));
}

it('finds a variable that is read in its own declaration', () => {
  const file = join(scratch(), 'bad.js');
  writeFileSync(file, 'function f(t){for(let t of t??[]);{let t=t?.find(f)}}');
  expect(earlyReadsIn(file)).toHaveLength(2);
});

const entries = Object.keys(manifest.exports).filter((name) => name !== './package.json');

it.each(entries)("webpack's production build of %s has no such variable", async (name) => {
  // Inside the package, so that its own name resolves.
  const path = join(root, '.cache/webpack-minifier');
  const entry = join(path, 'entry.mjs');
  mkdirSync(path, { recursive: true });
  const specifier = `${manifest.name}${name.slice(1)}`;
  writeFileSync(entry, `import * as all from '${specifier}'; globalThis.all = all;`);
  const stats = await promisify(webpack)({
    mode: 'production',
    target: 'node',
    entry,
    output: { path },
    externals: Object.keys(manifest.peerDependencies).map((peer) => ({
      [peer]: `commonjs ${peer}`,
    })),
  });
  const { errors, warnings } = stats.toJson({ all: false, errors: true, warnings: true });
  expect([...errors, ...warnings].map(({ message }) => message)).toEqual([]);
  expect(earlyReadsIn(join(path, 'main.js'))).toEqual([]);
});
