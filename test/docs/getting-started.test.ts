import { readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { samplesOf, writeSample } from '../support/samples.js';
import { root, succeed } from '../support/tools.js';

const page = 'docs/getting-started.md';

it('the program of the first steps prints what the page shows', async () => {
  const project = join(root, '.cache/run-samples', page);
  rmSync(project, { recursive: true, force: true });
  for (const { name } of samplesOf(page)) writeSample(page, name, join(project, 'src'));

  const [, session] = readFileSync(join(root, page), 'utf8').match(/^```console\n([\s\S]*?)^```/m);
  let replayed = '';
  for (const [line, args] of session.matchAll(/^\$ npx tsx (.*)\n/gm)) {
    replayed += line + (await succeed(project, 'node', '--import', 'tsx', ...args.split(' ')));
  }
  expect(replayed).toBe(session);
});
