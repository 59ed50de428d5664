import { mkdtempSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { succeed } from '../support/tools.js';

/**
 * Emits the declarations of each of `modules` in the project `app`, and gives what `tsc` printed.
 *
 * Each module is a project of its own, since a file of the same program could supply a name that
 * another lacks. One `tsc --build` compiles them all, and parses the files that they share once.
 */
export function declareEach(app, tsc, modules) {
  // A new folder, so that no project is taken to be up to date.
  const folder = mkdtempSync(join(app, 'library-'));
  const projects = Object.entries(modules).map(([name, code]) => {
    const compilerOptions = {
      strict: true,
      target: 'es2022',
      module: 'nodenext',
      declaration: true,
      rootDir: '..',
      outDir: name,
      // This skips TypeScript's own lib files. The package's declarations are still checked.
      skipDefaultLibCheck: true,
    };
    const project = join(folder, `${name}.json`);
    writeFileSync(join(app, `${name}.mts`), code);
    writeFileSync(project, JSON.stringify({ compilerOptions, files: [`../${name}.mts`] }));
    return project;
  });
  return succeed(app, tsc, '--build', ...projects);
}
