/** The code that `npm run mutate` leaves as it is. */

/** The part of Babel's `NodePath` that is read here. */
interface Path {
  key: unknown;
  node: { key?: { name?: string } };
  isClassMethod(): boolean;
  isStringLiteral(): boolean;
}

/** Returns the reason to leave this code out, if there is one. */
function shouldIgnore(path: Path): string | undefined {
  if (path.key === 'key' && path.isStringLiteral())
    return 'Stryker crashes on the quoted name of a method.';
  if (path.isClassMethod() && path.node.key?.name === 'checkInvariants')
    return 'These are assertions, which only tests run.';
  return undefined;
}

export const strykerPlugins = [{ kind: 'Ignore', name: 'project', value: { shouldIgnore } }];
