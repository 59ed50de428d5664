/** The rules of one task, the same for both formats. */
import { show } from '../common/check.js';
import type { Findings } from './faults.js';
import type { Entry, Group, Value } from './syntax.js';
import { STAGES, type Stage, type Task } from './task.js';

const TASK_KEYS = ['name', 'type', 'order', 'input', 'output', 'attr'] as const;
const PAIR_KEYS = ['key', 'value'] as const;

/** Leaves room to move an order up many times and still count exactly. */
const ORDER_LIMIT = 1e15;
/** `10.0` is ten everywhere, while `1.000` and `1,000` are one or a thousand. */
const WHOLE_NUMBER = /^[+-]?\d+(?:\.00?)?$/;

/** Reports every fault of a task. What it returns for a faulty one must not be used. */
export function readTask(value: Value, findings: Findings): Task | undefined {
  if (value.kind !== 'group') return mismatch(value, 'A task', 'an object', findings);
  const fields = readFields(value, TASK_KEYS, ['name', 'type'], findings);
  const name = fields.name && readName(fields.name, 'name', findings);
  const type = fields.type && readStage(fields.type, findings);
  const order = (fields.order && readOrder(fields.order, findings)) || 0;
  const input = readOptionalText(fields.input, 'input', findings);
  const output = readOptionalText(fields.output, 'output', findings);
  const attributes = fields.attr ? readAttributes(fields.attr, findings) : {};
  return name && type ? { name, type, order, input, output, attributes } : undefined;
}

/** The values of a group by key, in any letter case. An unknown, repeated or missing key is a fault. */
function readFields<Key extends string>(
  group: Group,
  known: readonly Key[],
  required: Key[],
  findings: Findings,
): Partial<Record<Key, Value | undefined>> {
  const fields: Partial<Record<Key, Value | undefined>> = {};
  for (const { key: written, line, value } of group.entries) {
    const key = keyword(written, known);
    if (key === undefined) {
      findings.fault(line, `The key ${show(written)} is unknown. Use one of ${known.join(', ')}.`);
    } else if (key in fields) {
      findings.fault(line, `The key ${show(written)} is given twice. Keep one.`);
    } else {
      fields[key] = value;
    }
  }
  for (const key of required) {
    if (!(key in fields)) findings.fault(group.line, `The key "${key}" is missing. Add it.`);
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

function readName(value: Value, what: string, findings: Findings): string | undefined {
  const name = textOf(value);
  return name?.trim() ? name : mismatch(value, what, 'text that is not blank', findings);
}

function readStage(value: Value, findings: Findings): Stage | undefined {
  const stage = keyword(textOf(value) ?? '', STAGES);
  return stage ?? mismatch(value, 'type', 'pre, middle or post', findings);
}

function readOrder(value: Value, findings: Findings): number | undefined {
  const text = textOf(value)?.trim() ?? '';
  const order = value.kind === 'number' || WHOLE_NUMBER.test(text) ? Number(text) : Number.NaN;
  if (Number.isInteger(order) && Math.abs(order) < ORDER_LIMIT) return order;
  return mismatch(value, 'order', 'a whole number of up to 15 digits', findings);
}

function readOptionalText(value: Value | undefined, what: string, findings: Findings): string {
  if (value === undefined || value.kind === 'null') return '';
  return textOf(value) ?? mismatch(value, what, 'text', findings) ?? '';
}

function readAttributes(attr: Value, findings: Findings): Record<string, string> {
  const attributes = new Map<string, string>();
  for (const { key, line, value } of attributeEntries(attr, findings)) {
    if (key.trim() === '') findings.fault(line, 'An attribute has no key. Give it one.');
    else if (attributes.has(key)) {
      findings.fault(line, `The attribute ${show(key)} is given twice. Keep one.`);
    }
    let text = '';
    if (value && 'text' in value && value.kind !== 'null') text = value.text;
    else if (value) mismatch(value, `The attribute ${show(key)}`, 'text', findings);
    attributes.set(key, text);
  }
  // Unlike assignment, this makes `__proto__` a property like any other.
  return Object.fromEntries(attributes);
}

/** `attr` is an object, or a list of `{ key, value }`. */
function attributeEntries(attr: Value, findings: Findings): Entry[] {
  const pair = '{ "key": …, "value": … }';
  if (attr.kind === 'null') return [];
  if (attr.kind === 'group') return attr.entries;
  if (attr.kind !== 'list') {
    return mismatch(attr, 'attr', `an object, or a list of ${pair}`, findings) ?? [];
  }
  return attr.items.flatMap((item) => {
    if (item.kind !== 'group') return mismatch(item, 'An item of attr', pair, findings) ?? [];
    const fields = readFields(item, PAIR_KEYS, ['key'], findings);
    const key = fields.key && readName(fields.key, 'key', findings);
    return key === undefined ? [] : { key, line: item.line, value: fields.value };
  });
}

function mismatch(value: Value, what: string, wanted: string, findings: Findings): undefined {
  return findings.fault(value.line, `${what} must be ${wanted}, but got ${describe(value)}.`);
}

function describe(value: Value): string {
  if (value.kind === 'list') return 'a list';
  if (value.kind === 'group') return 'an object';
  return value.kind === 'text' ? show(value.text) : value.text.slice(0, 80);
}
