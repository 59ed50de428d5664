import type { Pipeline } from 'typed-task-queue/pipeline';
import type { LogRecord } from './records.js';

const TOP = 5;

function count(tally: Map<string, number>, name: string, amount: number): void {
  tally.set(name, (tally.get(name) ?? 0) + amount);
}

function top(title: string, tally: Map<string, number>): string[] {
  const rows = [...tally].sort(([, a], [, b]) => b - a).slice(0, TOP);
  // A name may hold control characters, which a terminal would obey.
  const shown = rows.map(
    ([name, n]) => `${String(n).padStart(8)}  ${name.replace(/\p{Cc}/gu, '?')}`,
  );
  return rows.length > 0 ? ['', title, ...shown] : [];
}

/** Runs the records through a handler for each type, and gives the lines of a report. */
export async function summarize(records: Pipeline<LogRecord>): Promise<string[]> {
  const totals = { commits: 0, added: 0, removed: 0 };
  const authors = new Map<string, number>();
  const files = new Map<string, number>();

  await records
    .dispatch({
      commit: () => totals.commits++,
      author: ({ name }) => count(authors, name, 1),
      binary: ({ path }) => count(files, path, 0),
      text({ path, added, removed }) {
        totals.added += added;
        totals.removed += removed;
        count(files, path, added + removed);
      },
    })
    .forEach(() => {});

  return [
    `Commits: ${totals.commits}`,
    `Files:   ${files.size}`,
    `Lines:   +${totals.added} -${totals.removed}`,
    ...top('Authors with the most commits', authors),
    ...top('Files with the most changed lines', files),
  ];
}
