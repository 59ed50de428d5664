/** How the install test of 0.1.0 and 0.2.0 runs their programs without building the package again. */
import type { Amendment, Omission } from './types.js';

const file = 'test/package/install.test.ts';

export const installOmissions: Omission[] = [
  {
    file,
    test: 'is clean under publint and attw',
    reason: "It runs nothing of the release, and today's install test does the same.",
  },
  {
    file,
    test: 'installed from a git URL',
    reason: 'The same programs run on the tarball, and test/slow tests the install from git.',
  },
];

export const installAmendments: Amendment[] = [
  {
    file,
    from: "'node_modules', 'dist']",
    to: "'node_modules']",
    reason: "It packs today's `dist`, in place of building one.",
  },
  {
    file,
    from: "'--strict', '--target'",
    to: "'--strict', '--skipDefaultLibCheck', '--target'",
    reason: "Most of the time went to checking TypeScript's own lib files.",
  },
];
