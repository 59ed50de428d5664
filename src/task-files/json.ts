/**
 * Reads JSON with comments and trailing commas, one task at a time.
 *
 * `JSON.parse` has no positions, rounds long numbers and drops the first of two equal keys. Of the
 * libraries that do better, jsonc-parser 3.3 fails to load once esbuild has bundled it for Node, and
 * momoa 3.3 builds a tree that would not fit in memory for a file near the size limit.
 */
import { show } from '../common/check.js';
import type { Diagnostics } from './diagnostics.js';
import { type Entry, MAX_VALUES, TOO_MANY_VALUES, type Value } from './syntax.js';

/**
 * An attribute's value is at depth 3. The limit keeps deeply nested brackets from overflowing the
 * stack.
 */
const MAX_DEPTH = 16;

const NUMBER = /^-?(?:0|[1-9]\d*)(?:\.\d+)?(?:[eE][+-]?\d+)?$/;
const WORD = /[^\s,:[\]{}/"]+/y;
const SPACE = /\s/;
/** In `"C:\temp"`, the `\t` is a valid escape, so the path would change with no error. */
const UNESCAPED_PATH = /^"[A-Za-z]:\\[bfnrt]/;
const BACKSLASHES = 'Write each backslash of a path twice, as in "C:\\\\temp".';

export class JsonReader {
  readonly #text: string;
  readonly #diagnostics: Diagnostics;
  #position = 0;
  #line = 1;
  #valuesInTask = 0;

  constructor(text: string, diagnostics: Diagnostics) {
    this.#text = text;
    this.#diagnostics = diagnostics;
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
    if (depth > MAX_DEPTH)
      this.#diagnostics.fatal(this.#line, 'No task has values nested so deep.');
    if (++this.#valuesInTask > MAX_VALUES) this.#diagnostics.fatal(this.#line, TOO_MANY_VALUES);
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
    this.#position += text.length;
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
    const start = this.#position;
    let end = start + 1;
    for (; text[end] !== '"'; end++) {
      if (text[end] === '\\') end++;
      if (end >= text.length || text[end] === '\n') {
        const cause = `The text ${show(text.slice(start + 1, end))} has no closing quote.`;
        this.#diagnostics.fatal(this.#line, cause);
      }
    }
    this.#position = end + 1;
    const quoted = text.slice(start, this.#position);
    let cause = 'has an escape that would change the path';
    try {
      if (!UNESCAPED_PATH.test(quoted)) return JSON.parse(quoted);
    } catch {
      cause = 'has a bad escape or a control character';
    }
    this.#diagnostics.fault(this.#line, `The text ${quoted.slice(0, 80)} ${cause}. ${BACKSLASHES}`);
    return quoted.slice(1, -1);
  }

  #word(): string {
    WORD.lastIndex = this.#position;
    return WORD.exec(this.#text)?.[0] ?? '';
  }

  #accept(character: string): boolean {
    const found = this.#peek() === character;
    if (found) this.#position++;
    return found;
  }

  /** Skips whitespace and comments, and returns the next character without consuming it. */
  #peek(): string | undefined {
    const text = this.#text;
    for (;;) {
      const next = text[this.#position];
      if (next === undefined) return undefined;
      if (SPACE.test(next)) {
        this.#moveTo(this.#position + 1);
      } else if (text.startsWith('//', this.#position)) {
        const end = text.indexOf('\n', this.#position);
        this.#moveTo(end < 0 ? text.length : end);
      } else if (text.startsWith('/*', this.#position)) {
        const end = text.indexOf('*/', this.#position + 2);
        if (end < 0) this.#diagnostics.fatal(this.#line, 'This comment has no closing "*/".');
        this.#moveTo(end + 2);
      } else {
        return next;
      }
    }
  }

  #moveTo(end: number): void {
    for (; this.#position < end; this.#position++)
      if (this.#text[this.#position] === '\n') this.#line++;
  }

  #expected(wanted: string): never {
    const next = this.#peek();
    const found = next === undefined ? 'the end of the file' : show(this.#word() || next);
    this.#diagnostics.fatal(this.#line, `The JSON needs ${wanted}, but has ${found}.`);
  }
}

function kindOf(word: string): 'number' | 'boolean' | 'null' | undefined {
  if (word === 'null') return 'null';
  if (word === 'true' || word === 'false') return 'boolean';
  return NUMBER.test(word) ? 'number' : undefined;
}
