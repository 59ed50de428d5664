/** A small library: one reusable stage, from the lines of `git log --numstat` to typed records. */
import { pipeline, type Stage } from 'typed-task-queue/pipeline';

export type LogRecord =
  | { type: 'commit'; hash: string }
  | { type: 'author'; name: string }
  | { type: 'text'; path: string; added: number; removed: number }
  | { type: 'binary'; path: string };

/** A line that git would not have written. */
export class BadLine extends Error {
  /** Counted from 1. */
  readonly line: number;

  constructor(line: number, text: string) {
    super(`Line ${line} is not from git log --numstat: ${JSON.stringify(text.slice(0, 80))}`);
    this.line = line;
  }
}

/** Blank lines, the indented text of a message or a note, and headers that no record needs. */
const NO_RECORD = /^$|^ {4}|^(Merge|Date|AuthorDate|Commit|CommitDate|Notes( \(.*\))?):/;

function parseLine(text: string, line: number): LogRecord[] {
  if (NO_RECORD.test(text)) return [];
  const [, hash] = text.match(/^commit ([0-9a-f]{4,64})(?: |$)/) ?? [];
  if (hash) return [{ type: 'commit', hash }];
  const [, name] = text.match(/^Author: +(.*?) ?<[^<]*>$/) ?? [];
  if (name !== undefined) return [{ type: 'author', name }];
  const [, added, removed, path] = text.match(/^(?:(\d+)\t(\d+)|-\t-)\t(.+)$/) ?? [];
  if (!path) throw new BadLine(line, text);
  if (!added) return [{ type: 'binary', path: newPath(path) }];
  return [{ type: 'text', path: newPath(path), added: Number(added), removed: Number(removed) }];
}

/** git writes a rename as `old => new`, or as `src/{old => new}/file` when they share a part. */
function newPath(path: string): string {
  const [, before, renamed, after] = path.match(/^(.*)\{.* => (.*)\}(.*)$/) ?? [];
  if (renamed === undefined) return path.replace(/^.* => /, '');
  return `${before}${renamed}${after}`.replace('//', '/');
}

/** Parses lines into records. A bad line goes to `onBadLine`, and the rest go on. */
export function parseGitLog(onBadLine: (error: BadLine) => void): Stage<string, LogRecord> {
  return pipeline<string>().flatMap((text, { index }) => parseLine(text, index + 1), {
    onError(error) {
      if (!(error instanceof BadLine)) throw error;
      onBadLine(error);
    },
  });
}
