import { readFileSync } from 'node:fs';
import { join } from 'node:path';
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
