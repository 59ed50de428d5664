/** Builds `dist`, unless it was built from today's sources. So install, pack and test share one build. */
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';

const SETTINGS = [
  'package.json',
  'package-lock.json',
  'tsconfig.json',
  'tsup.config.ts',
  'scripts/name-chunks.ts',
];

/** Every run of tsup deletes `dist`, so a failed or partial build leaves no stamp. */
const STAMP = 'dist/.sources-hash';

function hashSources(): string {
  const sources = readdirSync('src', { recursive: true, encoding: 'utf8' })
    .map((name) => join('src', name))
    .filter((path) => statSync(path).isFile());
  const hash = createHash('sha256');
  for (const path of [...SETTINGS.filter((name) => existsSync(name)), ...sources.sort()]) {
    hash.update(`${path}\0${readFileSync(path, 'utf8')}\0`);
  }
  return hash.digest('hex');
}

const hash = hashSources();
if (!existsSync(STAMP) || readFileSync(STAMP, 'utf8') !== hash) {
  const tsup = createRequire(import.meta.url).resolve('tsup/dist/cli-default.js');
  execFileSync(process.execPath, [tsup, '--silent'], { stdio: 'inherit' });
  writeFileSync(STAMP, hash);
}
