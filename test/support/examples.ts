/** Reads the `@example`s of the TSDoc comments in src/. */
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { sampleName } from './samples.js';
import { root } from './tools.js';

const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'));

function parse(code) {
  return ts.createSourceFile('example.ts', code, ts.ScriptTarget.Latest);
}

/** Each exported name, with the first entry point that has it. */
function packageExports() {
  const entryOf = new Map();
  for (const subpath of Object.keys(manifest.exports)) {
    if (subpath === './package.json') continue;
    const index = parse(readFileSync(join(root, 'src', subpath, 'index.ts'), 'utf8'));
    for (const { name } of index.statements.flatMap((each) => each.exportClause.elements)) {
      if (!entryOf.has(name.text)) entryOf.set(name.text, manifest.name + subpath.slice(1));
    }
  }
  return entryOf;
}

function declaredNames(statements) {
  return statements
    .flatMap((statement) => statement.declarationList?.declarations ?? [statement])
    .map(({ name }) => name?.text);
}

/** An example without an import may use any export. The imports go last, to keep line numbers. */
function withImports(code, entryOf) {
  const { statements } = parse(code);
  if (statements.some(ts.isImportDeclaration)) return code;
  const declared = declaredNames(statements);
  const imports = [...new Set(code.match(/\w+/g))]
    .filter((word) => entryOf.has(word) && !declared.includes(word))
    .map((name) => `import { ${name} } from '${entryOf.get(name)}';`);
  return [code, ...imports].join('\n');
}

/** The examples in one comment. Each is its fenced code, or all its text if it has no fence. */
function examplesIn(comment) {
  const text = comment.slice('/**'.length, -'*/'.length).replace(/^[ \t]*\*? ?/gm, '');
  return text
    .split(/^(?=@\w)/m)
    .filter((block) => block.startsWith('@example'))
    .flatMap((block) => {
      const fenced = [...block.matchAll(/^```\w*\n([\s\S]*?)^```/gm)].map(([, code]) => code);
      return fenced.length > 0 ? fenced : [block.slice('@example'.length)];
    });
}

/**
 * Every example as a module, in a folder that is named after its comment's file and line. A first
 * line `// name.ts` lets the other examples of that comment import it.
 */
export function sourceExamples() {
  const entryOf = packageExports();
  const files = readdirSync(join(root, 'src'), { recursive: true }).filter((name) =>
    name.endsWith('.ts'),
  );
  return files.flatMap((file) => {
    const source = readFileSync(join(root, 'src', file), 'utf8');
    return [...source.matchAll(/\/\*\*[\s\S]*?\*\//g)].flatMap((comment) => {
      const line = source.slice(0, comment.index).split('\n').length;
      return examplesIn(comment[0]).map((code, index) => ({
        name: join('src', file, `line-${line}`, sampleName(code, index)),
        code: withImports(code, entryOf),
      }));
    });
  });
}
