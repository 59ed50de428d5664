/**
 * Reads the value after the `=` of an INI line. There are no escapes, so Windows paths are
 * unchanged.
 */
import { show } from '../common/check.js';
import { type Entry, type Group, MAX_VALUES, TOO_MANY_VALUES } from './syntax.js';

type ReportFault = (text: string) => undefined;

/** A quoted value, optionally followed by whitespace and a comment. */
const QUOTED = /^(?:"([^"]*)"|'([^']*)')(?:\s+[;#].*)?$/s;
/**
 * Text that some INI readers treat as a comment and some do not. `a;b`, `#fff` and `Track #2` do
 * not match.
 */
const MAYBE_COMMENT = /\s(?:;|#(?!\d))|^[;#](?:\s|$)|^(?:"[^"]*"|'[^']*')[;#]/;
/** One `key=value` of `attr` and its comma. A value in quotes may hold commas. */
const PAIR = /([^=,]*)(?:=\s*((?:"[^"]*"|'[^']*')(?:\s+[;#].*)?[^,]*|[^,]*))?,?/gs;

function unquote(written: string): string | undefined {
  const match = QUOTED.exec(written);
  return match?.[1] ?? match?.[2];
}

/** Reads a `type` or an `order`. Neither can contain `;` or `#`, so those always begin a comment. */
export function readKeyword(written: string): string {
  return unquote(written) ?? written.replace(/[;#].*/s, '');
}

export function readText(written: string, fault: ReportFault): string | undefined {
  const inner = unquote(written);
  if (inner !== undefined) return inner;
  if (MAYBE_COMMENT.test(written)) {
    const fix = 'Put the value in quotes, or the comment on a line of its own.';
    return fault(`${show(written)} may end in a comment. ${fix}`);
  }
  // A command such as `"C:\My Tools\zip.exe" -r` begins with a quote but is not quoted, so it is
  // kept as it is.
  const [first = ''] = written;
  if (/["']/.test(first) && (written.endsWith(first) || !written.includes(first, 1))) {
    const fix = 'Close them, or put the whole value in the other kind of quotes.';
    return fault(`The quotes in ${show(written)} do not enclose one value. ${fix}`);
  }
  return written;
}

export function readAttributes(
  written: string,
  line: number,
  fault: ReportFault,
): Group | undefined {
  const entries: Entry[] = [];
  for (const [, before = '', after] of (unquote(written) ?? written).matchAll(PAIR)) {
    if (entries.length > MAX_VALUES) return fault(TOO_MANY_VALUES);
    const key = before.trim();
    if (key === '' && after === undefined) continue;
    if (after === undefined || /^["';#]/.test(key)) {
      const fix = 'Put a value that has a comma in quotes, and a comment on a line of its own.';
      return fault(`An attribute must be key=value, but got ${show(key)}. ${fix}`);
    }
    const text = readText(after.trim(), fault);
    if (text === undefined) return undefined;
    entries.push({ key, line, value: { kind: 'text', line, text } });
  }
  return { kind: 'group', line, entries };
}
