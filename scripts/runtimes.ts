/** `npm run runtimes`: installs the newest Node, Bun and Deno, and checks the build on each. */
import { execFileSync, spawnSync } from 'node:child_process';
import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { build } from 'esbuild';
import { newestNode } from '../bench/harness/newest-node.js';

const folder = resolve('.cache/runtimes');
// Beside the folder and not in it, where the package's own name still resolves to the build.
const program = resolve('.cache/runtime-check.js');
const runtimes = { node: [], bun: [], deno: ['run', '--allow-read', '--no-lock'] };

mkdirSync(folder, { recursive: true });
// Bun's and Deno's makers publish these packages. Node's makers have none on npm.
const newest = ['bun@latest', 'deno@latest'];
execFileSync('npm', ['install', '--silent', '--prefix', folder, ...newest], { stdio: 'inherit' });
await build({
  entryPoints: ['scripts/runtime-check.ts', 'scripts/runtime-worker.ts'],
  outdir: '.cache',
  target: 'es2022',
});

for (const [name, args] of Object.entries(runtimes)) {
  const binary = name === 'node' ? newestNode() : resolve(folder, 'node_modules/.bin', name);
  const env = { ...process.env, DENO_NO_UPDATE_CHECK: '1', DO_NOT_TRACK: '1' };
  const [version] = execFileSync(binary, ['--version'], { encoding: 'utf8', env }).split('\n');
  console.log(`${name}: ${version}`);
  const { status } = spawnSync(binary, [...args, program], {
    stdio: 'inherit',
    env,
    timeout: 60_000,
  });
  console.log(status === 0 ? '  passed' : '  FAILED');
  if (status !== 0) process.exitCode = 1;
}
