import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { root } from './tools.js';

/**
 * The TypeScript samples of a page. A comment `<!-- given: … -->` just above a sample declares what
 * it leaves out, and a first line `// name.ts` lets the other samples of the page import it.
 */
export function samplesOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  const sample =
    /(?:<!-- given:((?:(?!-->)[\s\S])*)-->\s*)?^```(?:ts|typescript)\n([\s\S]*?)^```/gm;
  return [...text.matchAll(sample)].map(([, given = '', code], index) => ({
    name: code.match(/^\/\/ ([\w-]+\.ts)\n/)?.[1] ?? `sample-${index + 1}.ts`,
    given,
    code,
  }));
}

/** Runs a named sample, and returns its exports. */
export function importSample(page, name) {
  const { code, given } = samplesOf(page).find((sample) => sample.name === name);
  const path = join(root, '.cache/run-samples', page, name);
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, `${given}\n${code}`);
  return import(path);
}
