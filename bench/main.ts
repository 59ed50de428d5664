/** `npm run bench -- [row…] [--runs N] [--against PEER…] [--publish [--resume]]` */
import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { parseArgs } from 'node:util';
import { build } from 'esbuild';
import { globFiles } from './harness/files.js';
import { loadFinished, saveFinished } from './harness/finished.js';
import { LAST_RELEASE, prepareLastRelease } from './harness/last-release.js';
import { PUBLISHED } from './harness/published.js';
import { formatResult, publish, type Result } from './harness/report.js';
import type { Peer, Row } from './harness/row.js';

const OUT = '.cache/bench';
const LIMIT_MS = 180_000;
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    runs: { type: 'string', default: '5' },
    against: { type: 'string', multiple: true },
    publish: { type: 'boolean' },
    resume: { type: 'boolean' },
  },
});
const runs = Number(values.runs);
if (!Number.isInteger(runs) || runs < 1) fail(`--runs must be 1 or more, but got ${values.runs}.`);
if (values.publish && (positionals.length > 0 || values.against))
  fail('--publish measures the rows and peers that the docs show. Name none.');
if (values.resume && !values.publish) fail('--resume continues a --publish run. Give both.');

function fail(text: string): never {
  console.error(text);
  process.exit(1);
}

function urlOf(folder: string, file: string): string {
  return pathToFileURL(join(folder, file.slice('bench'.length).replace(/ts$/, 'js'))).href;
}

function measure(folder: string, file: string, ...names: string[]): number {
  const flags = ['--expose-gc', '--max-old-space-size=4096'];
  const child = spawnSync(
    process.execPath,
    [...flags, join(folder, 'harness/contestant.js'), urlOf(folder, file), ...names],
    { encoding: 'utf8', stdio: ['ignore', 'pipe', 'inherit'], timeout: LIMIT_MS },
  );
  const cost = Number.parseFloat(child.stdout.split('\n').at(-1) ?? '');
  if (child.status === 0 && !Number.isNaN(cost)) return cost;
  const why = child.error?.message.endsWith('ETIMEDOUT') ? `ran past ${LIMIT_MS} ms` : 'failed';
  fail(
    `${names.join(': ')} ${why}.${values.publish ? ' Add --resume to go on from this row.' : ''}`,
  );
}

/** The row with the last release among its peers, and only the peers that were asked for. */
function withContestants(row: Row): Row {
  const release: Peer = { name: LAST_RELEASE.version, target: 0.9, measure: row.ours };
  const peers = row.isNew || row.atMost !== undefined ? row.peers : [...row.peers, release];
  const isWanted = ({ name }: Peer): boolean | undefined =>
    values.publish
      ? name === LAST_RELEASE.version || PUBLISHED[row.name]?.peers.includes(name)
      : (values.against?.some((part) => name.includes(part)) ?? true);
  return { ...row, peers: peers.filter(isWanted) };
}

/** Each contestant's best process. A machine's speed changes, and noise only ever adds time. */
function measureRow(file: string, row: Row): number[] {
  // The contestants take turns, so that a slow period affects them all.
  const turns = Array.from({ length: runs }, () => [
    measure(OUT, file, row.name),
    ...row.peers.map(({ name }) =>
      name === LAST_RELEASE.version
        ? measure(releaseFolder, file, row.name)
        : measure(OUT, file, row.name, name),
    ),
  ]);
  const best = (index: number): number => Math.min(...turns.map((turn) => turn[index] as number));
  return [best(0), ...row.peers.map((_, index) => best(index + 1))];
}

// Contestants run as plain JavaScript, with no loader in the process.
await build({
  entryPoints: globFiles('bench'),
  outdir: OUT,
  outbase: 'bench',
  format: 'esm',
  target: 'es2022',
});
const releaseFolder = prepareLastRelease(OUT);

const all: { file: string; row: Row }[] = [];
for (const file of globFiles('bench/rows')) {
  const rows: Row[] = (await import(urlOf(OUT, file))).default;
  for (const row of rows) all.push({ file, row: withContestants(row) });
}
// `cpu` names the row `cpu` and every row `cpu/…`. `cpu/` names the row `cpu` alone.
const isNamed = (row: Row, name: string): boolean =>
  name.endsWith('/') ? `${row.name}/` === name : `${row.name}/`.startsWith(`${name}/`);
for (const name of positionals) {
  if (all.some(({ row }) => isNamed(row, name))) continue;
  fail(`There is no row "${name}". The rows are: ${all.map(({ row }) => row.name).join(', ')}.`);
}

const finished = values.resume ? loadFinished(runs) : {};
const results: Result[] = [];
for (const { file, row } of all) {
  if (positionals.length > 0 && !positionals.some((name) => isNamed(row, name))) continue;
  if (values.publish && !(row.name in PUBLISHED)) continue;
  const costs = finished[row.name] ?? measureRow(file, row);
  finished[row.name] = costs;
  if (values.publish) saveFinished(runs, finished);
  const result = { row, ours: costs[0] as number, peers: costs.slice(1) };
  results.push(result);
  console.log(formatResult(result));
}
if (values.publish) publish(results, runs);
