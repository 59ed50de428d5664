import { typeOf } from '../dispatch/router.js';
import {
  checkPattern,
  compile,
  compileFields,
  isObjectPattern,
  isPlainValue,
  isSetOfValues,
  type Test,
} from './compile.js';

/** The type of a selector that has to see messages of every type. */
export const ANY_TYPE = Symbol('any type');

/** Which messages are wanted: those of one type that pass a test. */
export interface Selector {
  readonly type: unknown;
  /** With `ANY_TYPE`, which types are wanted after all. It is asked once for each. */
  readonly admits?: Test | undefined;
  /** Absent when the type says it all. */
  readonly test: Test | undefined;
  /** A field that `test` begins by comparing, and with what. It turns a message down without a call. */
  readonly field?: PropertyKey | undefined;
  readonly equals?: unknown;
}

/** A message that is not an object is routed by one of these, which an object's type may equal. */
const TYPEOF_NAMES = 'string number boolean bigint symbol undefined null function'.split(' ');

export function isType(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number';
}

/** Splits a pattern into the type that it names, if it names one, and a test of the rest. */
export function selectorOf(pattern: unknown, discriminant: string): Selector {
  checkPattern(pattern);
  if (Object(pattern) !== pattern) {
    return { type: typeOf(pattern, discriminant), test: compile(pattern) };
  }
  if (isObjectPattern(pattern) && Object.hasOwn(pattern, discriminant)) {
    const type = pattern[discriminant];
    const others = Reflect.ownKeys(pattern).filter((key) => key !== discriminant);
    if (isType(type)) {
      if (TYPEOF_NAMES.includes(type as string)) return { type, test: compile(pattern) };
      const test = compileFields(pattern, others);
      const [field] = others;
      const equals = field && pattern[field];
      return isPlainValue(equals) ? { type, test, field, equals } : { type, test };
    }
    const admits = isSetOfValues(type) && compile(type);
    if (admits && ![...TYPEOF_NAMES, undefined].some(admits)) {
      return { type: ANY_TYPE, admits, test: compileFields(pattern, others) };
    }
  }
  return { type: ANY_TYPE, test: compile(pattern) };
}

/** Whether a selector may want messages of this type. */
export function admits(selector: Selector, type: unknown): boolean {
  return selector.type === ANY_TYPE ? (selector.admits?.(type) ?? true) : selector.type === type;
}
