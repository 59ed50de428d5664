/** Validates one task. The rules are the same for INI and JSON. */
import { show } from '../common/check.js';
import type { Diagnostics } from './diagnostics.js';
import type { Entry, Group, Value } from './syntax.js';
import { STAGES, type Task, type TaskStage } from './task.js';

const TASK_KEYS = ['name', 'type', 'order', 'input', 'output', 'attr'] as const;
const PAIR_KEYS = ['key', 'value'] as const;

/** Far enough below 2⁵³ that an order stays exact however often it is raised. */
const ORDER_LIMIT = 1e15;
/** `10.0` is ten in every locale, but `1.000` and `1,000` can each mean one or a thousand. */
const WHOLE_NUMBER = /^[+-]?\d+(?:\.00?)?$/;

/** Reports every fault of a task. If there is one, the result must not be run. */
export function readTask(value: Value, diagnostics: Diagnostics): Task | undefined {
  if (value.kind !== 'group') return mismatch(value, 'A task', 'an object', diagnostics);
  const fields = readFields(value, TASK_KEYS, ['name', 'type'], diagnostics);
  const name = fields.name && readName(fields.name, 'name', diagnostics);
  const type = fields.type && readStage(fields.type, diagnostics);
  const order = (fields.order && readOrder(fields.order, diagnostics)) || 0;
  const input = readOptionalText(fields.input, 'input', diagnostics);
  const output = readOptionalText(fields.output, 'output', diagnostics);
  const attributes = fields.attr ? readAttributes(fields.attr, diagnostics) : {};
  return name && type ? { name, type, order, input, output, attributes } : undefined;
}

/** Returns a group's values by key, ignoring case. An unknown, repeated or missing key is a fault. */
function readFields<Key extends string>(
  group: Group,
  known: readonly Key[],
  required: Key[],
  diagnostics: Diagnostics,
): Partial<Record<Key, Value | undefined>> {
  const fields: Partial<Record<Key, Value | undefined>> = {};
  for (const { key: written, line, value } of group.entries) {
    const key = keyword(written, known);
    if (key === undefined) {
      diagnostics.fault(
        line,
        `The key ${show(written)} is unknown. Use one of ${known.join(', ')}.`,
      );
    } else if (key in fields) {
      diagnostics.fault(line, `The key ${show(written)} is given twice. Keep one.`);
    } else {
      fields[key] = value;
    }
  }
  for (const key of required) {
    if (!(key in fields)) diagnostics.fault(group.line, `The key "${key}" is missing. Add it.`);
  }
  return fields;
}

function keyword<Word extends string>(written: string, words: readonly Word[]): Word | undefined {
  const plain = written.trim().toLowerCase();
  return words.find((word) => word === plain);
}

function textOf(value: Value): string | undefined {
  return value.kind === 'text' || value.kind === 'number' ? value.text : undefined;
}

function readName(value: Value, what: string, diagnostics: Diagnostics): string | undefined {
  const name = textOf(value);
  return name?.trim() ? name : mismatch(value, what, 'text that is not blank', diagnostics);
}

function readStage(value: Value, diagnostics: Diagnostics): TaskStage | undefined {
  const stage = keyword(textOf(value) ?? '', STAGES);
  return stage ?? mismatch(value, 'type', 'pre, middle or post', diagnostics);
}

function readOrder(value: Value, diagnostics: Diagnostics): number | undefined {
  const text = textOf(value)?.trim() ?? '';
  const order = value.kind === 'number' || WHOLE_NUMBER.test(text) ? Number(text) : Number.NaN;
  if (Number.isInteger(order) && Math.abs(order) < ORDER_LIMIT) return order;
  return mismatch(value, 'order', 'a whole number of up to 15 digits', diagnostics);
}

function readOptionalText(
  value: Value | undefined,
  what: string,
  diagnostics: Diagnostics,
): string {
  if (value === undefined || value.kind === 'null') return '';
  return textOf(value) ?? mismatch(value, what, 'text', diagnostics) ?? '';
}

function readAttributes(attr: Value, diagnostics: Diagnostics): Record<string, string> {
  const attributes = new Map<string, string>();
  for (const { key, line, value } of attributeEntries(attr, diagnostics)) {
    if (key.trim() === '') diagnostics.fault(line, 'An attribute has no key. Give it one.');
    else if (attributes.has(key)) {
      diagnostics.fault(line, `The attribute ${show(key)} is given twice. Keep one.`);
    }
    let text = '';
    if (value && 'text' in value && value.kind !== 'null') text = value.text;
    else if (value) mismatch(value, `The attribute ${show(key)}`, 'text', diagnostics);
    attributes.set(key, text);
  }
  // Unlike assignment, this makes `__proto__` an ordinary property.
  return Object.fromEntries(attributes);
}

/** `attr` is an object, or a list of `{ key, value }`. */
function attributeEntries(attr: Value, diagnostics: Diagnostics): Entry[] {
  const pair = '{ "key": …, "value": … }';
  if (attr.kind === 'null') return [];
  if (attr.kind === 'group') return attr.entries;
  if (attr.kind !== 'list') {
    return mismatch(attr, 'attr', `an object, or a list of ${pair}`, diagnostics) ?? [];
  }
  return attr.items.flatMap((item) => {
    if (item.kind !== 'group') return mismatch(item, 'An item of attr', pair, diagnostics) ?? [];
    const fields = readFields(item, PAIR_KEYS, ['key'], diagnostics);
    const key = fields.key && readName(fields.key, 'key', diagnostics);
    return key === undefined ? [] : { key, line: item.line, value: fields.value };
  });
}

function mismatch(value: Value, what: string, wanted: string, diagnostics: Diagnostics): undefined {
  return diagnostics.fault(value.line, `${what} must be ${wanted}, but got ${describe(value)}.`);
}

function describe(value: Value): string {
  if (value.kind === 'list') return 'a list';
  if (value.kind === 'group') return 'an object';
  return value.kind === 'text' ? show(value.text) : value.text.slice(0, 80);
}
