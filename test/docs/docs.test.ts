import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect, it } from 'vitest';
import { typeErrors } from '../support/compile.js';
import { samplesOf } from '../support/samples.js';
import { root } from '../support/tools.js';

const manual = readdirSync(join(root, 'docs'))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`);
const pages = ['README.md', ...manual];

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

it.each(pages)('has no broken link in %s', (page) => {
  const text = readFileSync(join(root, page), 'utf8').replace(/^```[\s\S]*?^```/gm, '');
  const targets = [...text.matchAll(/\]\((?!https?:|#)([^)#]+)/g)].map(([, target]) => target);
  expect(targets.filter((target) => !existsSync(join(root, dirname(page), target)))).toEqual([]);
});
