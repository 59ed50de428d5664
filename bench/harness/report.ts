import { execFileSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus } from 'node:os';
import { type Bar, drawChart } from './chart.js';
import { PUBLISHED } from './published.js';
import type { Row } from './row.js';

export interface Result {
  row: Row;
  ours: number;
  /** The cost of each of `row.peers`. */
  peers: number[];
}

function figure(value: number): string {
  return value.toLocaleString('en-US', { maximumSignificantDigits: 3 });
}

/** One line for each comparison: row, our cost, peer, its cost, ratio, target, verdict. */
function lines({ row, ours, peers }: Result): string[][] {
  const cost = (value: number): string => `${figure(value)} ${row.unit ?? 'ns'}`;
  const verdict = (met: boolean): string => (met ? 'met' : 'MISSED');
  const table = row.peers.map(({ name, target }, index) => {
    const theirs = peers[index] as number;
    const ratio = theirs / ours;
    const goal = target === undefined ? ['', ''] : [String(target), verdict(ratio >= target)];
    return [row.name, cost(ours), name, cost(theirs), figure(ratio), ...goal];
  });
  if (row.atMost !== undefined) {
    const goal = [`at most ${row.atMost}`, verdict(ours <= row.atMost)];
    table.unshift([row.name, cost(ours), '', '', '', ...goal]);
  }
  return table.length > 0 ? table : [[row.name, cost(ours), '', '', '', '', '']];
}

export function formatResult(result: Result): string {
  const widths = [28, 13, 30, 13, 7, 12, 0];
  return lines(result)
    .map((cells) => cells.map((cell, index) => cell.padEnd(widths[index] ?? 0)).join(' '))
    .join('\n');
}

/** Rewrites the table and the chart in the docs. They show only the peers that `PUBLISHED` names. */
export function publish(results: Result[], runs: number): void {
  const page = 'docs/performance.md';
  const machine = `${availableParallelism()} cores (${cpus()[0]?.model.trim()})`;
  const rows = Object.entries(PUBLISHED).map(([name, { label, peers }]) => {
    const result = results.find(({ row }) => row.name === name) as Result;
    const costOf = (peer: string) =>
      result.peers[result.row.peers.findIndex((p) => p.name === peer)];
    return {
      label,
      ours: result.ours,
      peers: peers.map((peer) => [peer, costOf(peer) as number] as const),
    };
  });
  const table = [
    ['work', 'ours', 'peers'],
    ['---', '---:', '---'],
    ...rows.map(({ label, ours, peers }) => [
      label,
      `${figure(ours)} ns`,
      peers.map(([peer, cost]) => `${peer}: ${figure(cost)} ns`).join('; '),
    ]),
  ].map((cells) => `| ${cells.join(' | ')} |`);
  const body = [
    `Node ${process.versions.node} on ${machine}; ${runs === 1 ? 'one process' : `best of ${runs} processes`} for each figure.`,
    '',
    ...table,
  ];
  const marked = /(<!-- results -->\n)[\s\S]*(<!-- end of results -->)/;
  const text = readFileSync(page, 'utf8');
  writeFileSync(
    page,
    text.replace(marked, (_, open, close) => `${open}${body.join('\n')}\n${close}`),
  );
  // The linter wants the columns lined up.
  execFileSync('npx', ['biome', 'format', '--write', page]);

  const bars = rows.flatMap(({ label, ours, peers }) =>
    peers.map(([peer, cost]): Bar => ({ label: `${label}: ${peer}`, ratio: cost / ours })),
  );
  writeFileSync('docs/performance.svg', drawChart(bars));
}
