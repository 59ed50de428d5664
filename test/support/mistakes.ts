import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, it } from 'vitest';
import { root, run } from './tools.js';

const FOLDER = 'test/types/mistakes';
/** How many lines of an error a reader can be expected to look at. */
const FIRST_LINES = 3;

/**
 * Reads a case file. A case is a paragraph that starts with `// mistake: its name`. Each
 * `// error: words` in it gives words that the first lines of its first error must contain.
 * `// error 5.4: words` applies to that compiler alone. All code outside a case must compile.
 */
function casesIn(file, version) {
  const cases = [];
  let open;
  for (const [index, text] of readFileSync(join(root, file), 'utf8').split('\n').entries()) {
    const [, name] = text.match(/^\s*\/\/ mistake: (.+)/) ?? [];
    const [, only = version, words] = text.match(/^\s*\/\/ error(?: ([\d.]+))?: (.+)/) ?? [];
    if (name) {
      open = { name, file, lines: [], words: [] };
      cases.push(open);
    }
    if (text.trim() === '') open = undefined;
    open?.lines.push(index + 1);
    if (words && only === version) open.words.push(words);
  }
  return cases;
}

/** Compiles the files against the built package in one run, and returns the errors. */
async function errorsOf(tsc, files, folder) {
  const compilerOptions = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: 'es2022',
    module: 'nodenext',
    types: [],
  };
  const project = join(folder, 'tsconfig.json');
  const paths = files.map((file) => join(root, file));
  writeFileSync(project, JSON.stringify({ compilerOptions, files: paths }));
  const { stdout, stderr } = await run(tsc, ['--project', project, '--pretty', 'false']);
  // The further lines of an error are indented.
  const errors = `${stdout}${stderr}`.split(/\n(?! )/).filter(Boolean);
  return errors.map((text) => {
    const [place = '', file, line] = text.match(/^(.+?)\((\d+),\d+\): /) ?? [];
    return { file, line: Number(line), text: text.slice(place.length) };
  });
}

/**
 * Tests every case file with one compiler. `prepare` resolves with the path of its `tsc`, and with
 * a folder for temporary files.
 */
export function testMistakes(version, prepare) {
  const files = readdirSync(join(root, FOLDER)).map((name) => `${FOLDER}/${name}`);
  const cases = files.flatMap((file) => casesIn(file, version));
  const belongsTo = (each, error) => each.file === error.file && each.lines.includes(error.line);

  describe(`TypeScript ${version}`, () => {
    let errors;
    beforeAll(async () => {
      const { tsc, folder } = await prepare();
      errors = await errorsOf(tsc, files, folder);
    }, 900_000);

    it.each(cases.map((each) => [each.name, each]))('explains %s', (_, each) => {
      const text = errors.find((error) => belongsTo(each, error))?.text ?? '(it compiles)';
      const firstLines = text.split('\n').slice(0, FIRST_LINES).join('\n');
      expect(each.words).not.toEqual([]);
      for (const words of each.words) expect(firstLines, firstLines).toContain(words);
    });

    it('accepts the code outside the cases', () => {
      expect(errors.filter((error) => !cases.some((each) => belongsTo(each, error)))).toEqual([]);
    });
  });
}
