/**
 * Reads INI, one section at a time.
 *
 * The libraries below each change the text. ini 6.0 splits a section's name at dots, cuts a
 * value at `;` or `#`, and drops `__proto__` and a backslash of `\\server`. js-ini 1.6 lets a repeated
 * section overwrite the first. @jedmao/ini-parser 0.2 cuts at `;` and drops backslashes.
 */
import { show } from '../common/check.js';
import type { Diagnostics } from './diagnostics.js';
import { readAttributes, readKeyword, readText } from './ini-values.js';
import { type Entry, type Group, MAX_VALUES, TOO_MANY_VALUES, type Value } from './syntax.js';

/** The first `]` that is followed by nothing or by a comment. A name may contain other `]`s. */
const HEADER_END = /\]\s*(?:[;#]|$)/;
const TASK_PREFIX = /^\[\s*task\s*:/i;

export function readIni(
  text: string,
  diagnostics: Diagnostics,
  onTask: (task: Value) => void,
): void {
  /** The keys under an invalid header are skipped, and cause no further faults. */
  let section: Group | 'refused' | undefined;
  let valuesInTask = 0;
  const endSection = (): void => {
    valuesInTask = 0;
    if (typeof section === 'object') onTask(section);
  };
  for (let line = 1, start = 0; start < text.length; line++) {
    const lineEnd = text.indexOf('\n', start);
    const end = lineEnd < 0 ? text.length : lineEnd;
    const content = text.slice(start, end).trim();
    start = end + 1;
    if (content === '' || content[0] === ';' || content[0] === '#') continue;
    if (content[0] === '[') {
      endSection();
      section = readHeader(content, line, diagnostics) ?? 'refused';
    } else if (section === undefined) {
      diagnostics.fault(line, `${show(content)} is in no task. Put a line [task:name] above it.`);
    } else if (section !== 'refused') {
      const entry = readEntry(content, line, diagnostics);
      if (entry) section.entries.push(entry);
      valuesInTask += entry?.value?.kind === 'group' ? entry.value.entries.length || 1 : 1;
      if (valuesInTask > MAX_VALUES) diagnostics.fatal(line, TOO_MANY_VALUES);
    }
  }
  endSection();
}

function readHeader(content: string, line: number, diagnostics: Diagnostics): Group | undefined {
  const start = TASK_PREFIX.exec(content)?.[0].length;
  const end = content.search(HEADER_END);
  if (start === undefined || end < 0) {
    return diagnostics.fault(line, `A section must be [task:name], but got ${show(content)}.`);
  }
  const text = content
    .slice(start, end)
    .trim()
    .replace(/^"([^"]*)"$/, '$1');
  const name: Entry = { key: 'name', line, value: { kind: 'text', line, text } };
  return { kind: 'group', line, entries: [name] };
}

function readEntry(content: string, line: number, diagnostics: Diagnostics): Entry | undefined {
  const equals = content.indexOf('=');
  if (equals < 0) {
    const wanted = 'key = value, or a comment that begins with ; or #';
    return diagnostics.fault(line, `A line must be ${wanted}, but got ${show(content)}.`);
  }
  const key = content.slice(0, equals).trim();
  const written = content.slice(equals + 1).trim();
  const fault = (text: string): undefined => diagnostics.fault(line, text);
  if (/^attr$/i.test(key)) return { key, line, value: readAttributes(written, line, fault) };
  const text = /^(?:type|order)$/i.test(key) ? readKeyword(written) : readText(written, fault);
  return { key, line, value: text === undefined ? undefined : { kind: 'text', line, text } };
}
