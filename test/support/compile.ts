import { join, relative } from 'node:path';
import ts from 'typescript';
import { root } from './tools.js';

/** Files on disk are parsed once for all programs. Most of a small program is TypeScript's own lib. */
const parsed = new Map();

function programOf(files, virtual) {
  const options = {
    strict: true,
    noEmit: true,
    skipLibCheck: true,
    target: ts.ScriptTarget.ES2022,
    module: ts.ModuleKind.NodeNext,
    moduleDetection: ts.ModuleDetectionKind.Force,
    types: ['node'],
  };
  const host = ts.createCompilerHost(options);
  const { readFile, fileExists, getSourceFile } = host;
  const paths = Object.keys(virtual);
  host.readFile = (path) => virtual[path] ?? readFile(path);
  host.fileExists = (path) => path in virtual || fileExists(path);
  host.getSourceFile = (path, ...rest) => {
    if (path in virtual) return getSourceFile(path, ...rest);
    if (!parsed.has(path)) parsed.set(path, getSourceFile(path, ...rest));
    return parsed.get(path);
  };
  host.directoryExists = (folder) =>
    paths.some((path) => path.startsWith(folder)) || ts.sys.directoryExists(folder);
  return ts.createProgram([...files, ...paths], options, host);
}

function format(diagnostics) {
  return diagnostics.map(({ file, start, messageText }) => {
    const line = file ? file.getLineAndCharacterOfPosition(start).line + 1 : 0;
    const text = ts.flattenDiagnosticMessageText(messageText, '\n');
    return `${relative(root, file?.fileName ?? '')}:${line}: ${text}`;
  });
}

/**
 * Type-checks files against the built package as a strict consumer would, and returns the errors.
 * `virtual` maps further paths, which must lie inside the repository, to their text.
 */
export function typeErrors(files, virtual = {}) {
  return format(ts.getPreEmitDiagnostics(programOf(files, virtual)));
}

/** Type-checks one module, and returns its errors and the number of type instantiations it took. */
export function typeCost(code) {
  const path = join(root, '.cache/cost.ts');
  const program = programOf([], { [path]: code });
  const errors = format(ts.getPreEmitDiagnostics(program, program.getSourceFile(path)));
  return { errors, instantiations: program.getInstantiationCount() };
}
