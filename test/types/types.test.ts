import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { typeErrors } from '../support/compile.js';
import { root } from '../support/tools.js';

const folder = join(root, 'test/types');

// An `@ts-expect-error` with no error under it is an error itself.
it.each(readdirSync(folder).filter((name) => name.endsWith('.types.ts')))(
  'compiles %s, with the errors that it expects',
  (name) => {
    expect(typeErrors([join(folder, name)])).toEqual([]);
  },
);
