import { check } from '../common/check.js';
import { typeOf } from '../routing/router.js';
import {
  checkFields,
  checkPattern,
  compile,
  compileFields,
  isObjectPattern,
  isPrimitive,
  isSetOfValues,
  type Test,
} from './compile.js';

/** The `type` of a selector that does not name one type. */
export const ANY_TYPE = Symbol('any type');

/** Selects the messages of one type, or of any type, that pass a test. */
export interface Selector {
  readonly type: unknown;
  /** With `ANY_TYPE`, restricts the types. An index caches its result for each type. */
  readonly typeTest?: Test | undefined;
  /** `undefined` if the type alone decides. */
  readonly test: Test | undefined;
  /** Fields that a message must have to pass `test`. An index can find the selector by them. */
  readonly literals: readonly Literal[];
}

export interface Literal {
  readonly field: PropertyKey;
  readonly value: unknown;
}

export const NO_LITERALS: readonly Literal[] = [];

/** The types of messages that are not objects. An object's discriminant can have the same value. */
const TYPEOF_NAMES = 'string number boolean bigint symbol undefined null function'.split(' ');

export function isType(value: unknown): value is string | number {
  return typeof value === 'string' || typeof value === 'number';
}

/**
 * The selector for an argument of a bus, where a bare string or number is a type and no pattern.
 */
export function selectorOfTypeOrPattern(
  which: unknown,
  discriminant: string,
  name = 'The first argument',
): Selector {
  if (isType(which)) return { type: which, test: undefined, literals: NO_LITERALS };
  check(!isPrimitive(which), name, which, 'a type or a pattern');
  return selectorOf(which, discriminant);
}

/** Splits a pattern into the type that it names, if any, and a test of its other fields. */
export function selectorOf(pattern: unknown, discriminant: string): Selector {
  if (!isObjectPattern(pattern)) {
    checkPattern(pattern);
    const type = isPrimitive(pattern) ? typeOf(pattern, discriminant) : ANY_TYPE;
    return { type, test: compile(pattern), literals: NO_LITERALS };
  }
  const keys = Reflect.ownKeys(pattern);
  checkFields(pattern, keys);
  const otherKeys = keys.filter((key) => key !== discriminant);
  const literals = otherKeys
    .filter((key) => isPrimitive(pattern[key]))
    .map((field) => ({ field, value: pattern[field] }));
  const type = Object.hasOwn(pattern, discriminant) ? pattern[discriminant] : undefined;
  if (isType(type)) {
    // `{ type: 'string' }` must not match a string, so the test has to check the whole pattern.
    const isTypeofName = TYPEOF_NAMES.includes(type as string);
    const test = isTypeofName ? compile(pattern) : compileFields(pattern, otherKeys);
    return { type, test, literals };
  }
  const typeTest = isSetOfValues(type) && compile(type);
  // For the same reason, the shortcut is only for matchers that reject those names and a missing
  // type.
  if (typeTest && ![...TYPEOF_NAMES, undefined].some(typeTest)) {
    return { type: ANY_TYPE, typeTest, test: compileFields(pattern, otherKeys), literals };
  }
  return { type: ANY_TYPE, test: compile(pattern), literals };
}

/** Whether a selector may select messages of this type. */
export function selectsType(selector: Selector, type: unknown): boolean {
  return selector.type === ANY_TYPE ? (selector.typeTest?.(type) ?? true) : selector.type === type;
}
