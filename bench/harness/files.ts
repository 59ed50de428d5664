import { readdirSync } from 'node:fs';
import { join } from 'node:path';

/** The TypeScript files below a folder, in name order. */
export function globFiles(folder: string): string[] {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' })
    .filter((name) => name.endsWith('.ts'))
    .sort()
    .map((name) => join(folder, name));
}
