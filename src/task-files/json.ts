/**
 * Reads JSON with comments and trailing commas, one task at a time.
 *
 * `JSON.parse` knows no lines, rounds long numbers and drops the first of two equal keys. Of the
 * libraries that do better, jsonc-parser 3.3 fails to load once esbuild has bundled it for Node, and
 * momoa 3.3 builds a tree that would not fit in memory for a file near the size limit.
 */
import { show } from '../common/check.js';
import type { Findings } from './faults.js';
import { type Entry, MAX_VALUES, TOO_MANY_VALUES, type Value } from './syntax.js';

/** An attribute's value lies at depth 3. The limit keeps a run of brackets from using up the stack. */
const MAX_DEPTH = 16;

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const WORD = /[^\s,:[\]{}/"]+/y;
const SPACE = /\s/;
/** In `"C:\temp"`, the `\t` is a valid escape, so the path would change with no error. */
const UNESCAPED_PATH = /^"[A-Za-z]:\\[bfnrt]/;
const BACKSLASHES = 'Write each backslash of a path twice, as in "C:\\\\temp".';

export class JsonReader {
  readonly #text: string;
  readonly #findings: Findings;
  #at = 0;
  #line = 1;
  #valuesInTask = 0;

  constructor(text: string, findings: Findings) {
    this.#text = text;
    this.#findings = findings;
  }

  read(onTask: (task: Value) => void): void {
    if (!this.#accept('[')) this.#expected('a list of tasks, which begins with "["');
    this.#sequence(']', () => {
      this.#valuesInTask = 0;
      onTask(this.#value(0));
    });
    if (this.#peek() !== undefined) this.#expected('the end of the file');
  }

  #value(depth: number): Value {
    if (depth > MAX_DEPTH) this.#findings.fatal(this.#line, 'No task has values nested so deep.');
    if (++this.#valuesInTask > MAX_VALUES) this.#findings.fatal(this.#line, TOO_MANY_VALUES);
    const first = this.#peek();
    const line = this.#line;
    if (first === '"') return { kind: 'text', line, text: this.#string() };
    if (this.#accept('[')) {
      const items: Value[] = [];
      this.#sequence(']', () => items.push(this.#value(depth + 1)));
      return { kind: 'list', line, items };
    }
    if (this.#accept('{')) {
      const entries: Entry[] = [];
      this.#sequence('}', () => entries.push(this.#entry(depth + 1)));
      return { kind: 'group', line, entries };
    }
    const text = this.#word();
    const kind = kindOf(text) ?? this.#expected('a value, with text in double quotes');
    this.#at += text.length;
    return { kind, line, text };
  }

  #entry(depth: number): Entry {
    if (this.#peek() !== '"') this.#expected('a key in double quotes');
    const line = this.#line;
    const key = this.#string();
    if (!this.#accept(':')) this.#expected('":"');
    return { key, line, value: this.#value(depth) };
  }

  #sequence(close: string, readOne: () => void): void {
    while (!this.#accept(close)) {
      readOne();
      if (!this.#accept(',') && this.#peek() !== close) this.#expected(`"," or "${close}"`);
    }
  }

  #string(): string {
    const text = this.#text;
    const start = this.#at;
    let end = start + 1;
    for (; text[end] !== '"'; end++) {
      if (text[end] === '\\') end++;
      if (end >= text.length || text[end] === '\n') {
        const cause = `The text ${show(text.slice(start + 1, end))} has no closing quote.`;
        this.#findings.fatal(this.#line, cause);
      }
    }
    this.#at = end + 1;
    const quoted = text.slice(start, this.#at);
    let cause = 'has an escape that would change the path';
    try {
      if (!UNESCAPED_PATH.test(quoted)) return JSON.parse(quoted);
    } catch {
      cause = 'has a bad escape or a control character';
    }
    this.#findings.fault(this.#line, `The text ${quoted.slice(0, 80)} ${cause}. ${BACKSLASHES}`);
    return quoted.slice(1, -1);
  }

  #word(): string {
    WORD.lastIndex = this.#at;
    return WORD.exec(this.#text)?.[0] ?? '';
  }

  #accept(character: string): boolean {
    const found = this.#peek() === character;
    if (found) this.#at++;
    return found;
  }

  /** Moves past spaces and comments, and gives the next character. */
  #peek(): string | undefined {
    const text = this.#text;
    for (;;) {
      const next = text[this.#at];
      if (next === undefined) return undefined;
      if (SPACE.test(next)) {
        this.#moveTo(this.#at + 1);
      } else if (text.startsWith('//', this.#at)) {
        const end = text.indexOf('\n', this.#at);
        this.#moveTo(end < 0 ? text.length : end);
      } else if (text.startsWith('/*', this.#at)) {
        const end = text.indexOf('*/', this.#at + 2);
        if (end < 0) this.#findings.fatal(this.#line, 'This comment has no closing "*/".');
        this.#moveTo(end + 2);
      } else {
        return next;
      }
    }
  }

  #moveTo(end: number): void {
    for (; this.#at < end; this.#at++) if (this.#text[this.#at] === '\n') this.#line++;
  }

  #expected(wanted: string): never {
    const next = this.#peek();
    const found = next === undefined ? 'the end of the file' : show(this.#word() || next);
    this.#findings.fatal(this.#line, `The JSON needs ${wanted}, but has ${found}.`);
  }
}

function kindOf(word: string): 'number' | 'boolean' | 'null' | undefined {
  if (word === 'null') return 'null';
  if (word === 'true' || word === 'false') return 'boolean';
  return NUMBER.test(word) ? 'number' : undefined;
}
