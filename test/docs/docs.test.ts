import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { typeErrors } from '../support/compile.js';
import { sourceExamples } from '../support/examples.js';
import { brokenLinks, pagesIn } from '../support/links.js';
import { samplesOf } from '../support/samples.js';
import { root, scratch } from '../support/tools.js';

const pages = pagesIn(root);

it('type-checks every sample in the docs', () => {
  const virtual = {};
  for (const page of pages) {
    for (const { name, given, code } of samplesOf(page)) {
      const path = join(root, '.cache/samples', page, name);
      expect(virtual, `two samples in ${page} are named ${name}`).not.toHaveProperty([path]);
      virtual[path] = `${code}\n${given}`;
    }
  }
  expect(Object.keys(virtual).length).toBeGreaterThan(0);
  expect(typeErrors([], virtual)).toEqual([]);
});

it('type-checks every @example in the source', () => {
  const examples = sourceExamples().map(({ name, code }) => [
    join(root, '.cache/samples', name),
    code,
  ]);
  expect(examples.length).toBeGreaterThan(0);
  expect(typeErrors([], Object.fromEntries(examples))).toEqual([]);
});

it.each(pages)('has no broken link in %s', (page) => {
  expect(brokenLinks(root, page)).toEqual([]);
});

it('counts a missing file and a missing heading as broken links', () => {
  const top = scratch();
  mkdirSync(join(top, 'docs'));
  writeFileSync(join(top, 'docs/b.md'), '# Why `b`?\n\n```sh\n# comment\n```\n');
  const links = '[1](docs/b.md#why-b) [2](docs/b.md#comment) [`3`](docs/c.md) [4](#a) [5](#b)';
  writeFileSync(join(top, 'a.md'), `# A\n\n${links}\n`);
  expect(brokenLinks(top, 'a.md')).toEqual([
    'a.md: docs/b.md#comment',
    'a.md: docs/c.md',
    'a.md: #b',
  ]);
});

it('links to every page of the manual from the README', () => {
  const readme = readFileSync(join(root, 'README.md'), 'utf8');
  const manual = pages.filter((page) => page.startsWith('docs'));
  expect(manual.filter((page) => !readme.includes(`](${page})`))).toEqual([]);
});
