/** The syntax tree that the INI and JSON readers both produce, so that they share one validation. */

/** A task's syntax tree takes many times the memory of its text, so its size is limited. */
export const MAX_VALUES = 100_000;
export const TOO_MANY_VALUES = `This task has over ${MAX_VALUES} values. Split it into several.`;

/** A value as it was written, with its line. */
export type Value = Scalar | List | Group;

export interface Scalar {
  kind: 'text' | 'number' | 'boolean' | 'null';
  line: number;
  /** A number stays text, so that `1.10` and a long id reach an attribute unchanged. */
  text: string;
}

export interface List {
  kind: 'list';
  line: number;
  items: Value[];
}

/** A JSON object or an INI section. Unlike an object, it keeps a key that is given twice. */
export interface Group {
  kind: 'group';
  line: number;
  entries: Entry[];
}

export interface Entry {
  key: string;
  line: number;
  /** `undefined` when the reader has already reported a fault in it. */
  value: Value | undefined;
}
