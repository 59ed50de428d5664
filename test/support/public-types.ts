import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import ts from 'typescript';
import { root } from './tools.js';

/**
 * Walks the built declarations from the entry points. `unnamed` lists the types that a signature
 * mentions and no entry point exports. An alias is not searched for other aliases, which the
 * compiler can spell out, but it is for interfaces, which it cannot.
 */
export function publicTypes() {
  const dist = join(root, 'dist');
  const files = readdirSync(dist)
    .filter((name) => /^[a-z-]+\.js$/.test(name))
    .map((name) => join(dist, name.replace(/js$/, 'd.ts')));
  const program = ts.createProgram(files, { module: ts.ModuleKind.NodeNext, types: [] });
  const checker = program.getTypeChecker();
  const resolve = (symbol) =>
    symbol.flags & ts.SymbolFlags.Alias ? checker.getAliasedSymbol(symbol) : symbol;
  const exported = new Set(
    files
      .map((file) => checker.getSymbolAtLocation(program.getSourceFile(file)))
      .flatMap((module) => checker.getExportsOfModule(module).map(resolve)),
  );
  const ours = (symbol) =>
    !(symbol.flags & ts.SymbolFlags.TypeParameter) &&
    symbol.declarations?.every((node) => node.getSourceFile().fileName.startsWith(dist));

  const unnamed = new Set();
  const withAny = new Set();
  const reached = new Set([...exported].filter(ours));
  for (const owner of reached) {
    const visit = (node) => {
      if (node.kind === ts.SyntaxKind.AnyKeyword) withAny.add(owner.name);
      const name = node.typeName ?? (ts.isExpressionWithTypeArguments(node) && node.expression);
      const symbol = name && resolve(checker.getSymbolAtLocation(name));
      if (symbol && ours(symbol)) {
        reached.add(symbol);
        const spelledOut = symbol.flags & owner.flags & ts.SymbolFlags.TypeAlias;
        if (node.typeName && !spelledOut && !exported.has(symbol)) unnamed.add(symbol.name);
      }
      ts.forEachChild(node, visit);
    };
    owner.declarations.forEach(visit);
  }
  return { count: reached.size, unnamed: [...unnamed].sort(), withAny: [...withAny] };
}
