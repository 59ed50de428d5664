import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { resolve } from 'node:path';

/** The path in `NEWEST_NODE`, or else of conda-forge's newest Node, which is installed in `.cache` once. */
export function newestNode(): string {
  if (process.env.NEWEST_NODE) return process.env.NEWEST_NODE;
  const folder = resolve('.cache/newest-node');
  const binary = resolve(folder, 'bin/node');
  if (existsSync(binary)) return binary;
  const args = [
    'create',
    '-qy',
    '-p',
    folder,
    '--override-channels',
    '-c',
    'conda-forge',
    'nodejs',
  ];
  const { status, error } = spawnSync('micromamba', args, { stdio: ['ignore', 2, 2] });
  if (status === 0) return binary;
  throw new Error(
    'micromamba is missing, or could not install Node. Set NEWEST_NODE to the path of a node binary.',
    { cause: error },
  );
}
