/** The code that `npm run mutate` leaves as it is. */

/** Returns the reason to leave out the code at this Babel path, if there is one. */
function shouldIgnore(path) {
  if (path.key === 'key' && path.isStringLiteral())
    return 'Stryker crashes on the quoted name of a method.';
  if (path.isClassMethod() && path.node.key?.name === 'checkInvariants')
    return 'These are assertions, which only tests run.';
  return undefined;
}

export const strykerPlugins = [{ kind: 'Ignore', name: 'project', value: { shouldIgnore } }];
