import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { root } from './tools.js';

/** The file name of a sample: the one in its first line, or else one from its position. */
export function sampleName(code, index) {
  return code.match(/^\/\/ ([\w-]+\.ts)\n/)?.[1] ?? `sample-${index + 1}.ts`;
}

/**
 * The TypeScript samples of a page. A comment `<!-- given: … -->` just above a sample declares what
 * it leaves out, and a first line `// name.ts` lets the other samples of the page import it.
 */
export function samplesOf(page) {
  const text = readFileSync(join(root, page), 'utf8');
  const sample =
    /(?:<!-- given:((?:(?!-->)[\s\S])*)-->\s*)?^```(?:ts|typescript)\n([\s\S]*?)^```/gm;
  return [...text.matchAll(sample)].map(([, given = '', code], index) => ({
    name: sampleName(code, index),
    given,
    code,
  }));
}

/** Writes a named sample to a file, and returns the file's path. */
export function writeSample(page, name, folder = join(root, '.cache/run-samples', page)) {
  const { code, given } = samplesOf(page).find((sample) => sample.name === name);
  const path = join(folder, name);
  mkdirSync(folder, { recursive: true });
  writeFileSync(path, given ? `${given}\n${code}` : code);
  return path;
}

/** Runs a named sample, and returns its exports. */
export function importSample(page, name) {
  return import(writeSample(page, name));
}
