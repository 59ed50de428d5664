import { P } from 'ts-pattern';
import { typeOf } from '../dispatch/router.js';
import { checkPattern, compile, compileFields, isObjectPattern, type Test } from './compile.js';

/** The type of a selector that has to see messages of every type. */
export const ANY_TYPE = Symbol('any type');

/** Which messages are wanted: those of one type that pass a test. */
export interface Selector {
  readonly type: unknown;
  /** Absent when the type says it all. */
  readonly test: Test | undefined;
}

/** A message that is not an object is routed by one of these, which an object's type may equal. */
const TYPEOF_NAMES = 'string number boolean bigint symbol undefined null function'.split(' ');

export function isType(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number';
}

/** Splits a pattern into the type that it names, if it names one, and a test of the rest. */
export function selectorOf(pattern: unknown, discriminant: string): Selector {
  checkPattern(pattern);
  if (pattern === P._ || pattern === P.unknown) return { type: ANY_TYPE, test: undefined };
  if (Object(pattern) !== pattern) {
    return { type: typeOf(pattern, discriminant), test: compile(pattern) };
  }
  if (isObjectPattern(pattern) && Object.hasOwn(pattern, discriminant)) {
    const type = pattern[discriminant];
    if (isType(type)) {
      if (TYPEOF_NAMES.includes(type as string)) return { type, test: compile(pattern) };
      const others = Reflect.ownKeys(pattern).filter((key) => key !== discriminant);
      return { type, test: compileFields(pattern, others) };
    }
  }
  return { type: ANY_TYPE, test: compile(pattern) };
}
