import { check } from '../common/check.js';
import { typeOf } from '../routing/router.js';
import {
  checkPattern,
  compile,
  compileFields,
  isComparableLiteral,
  isObjectPattern,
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
  /** `test` fails unless `message[field] === equals`. Checking that first can avoid the call. */
  readonly field?: PropertyKey | undefined;
  readonly equals?: unknown;
}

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
  if (isType(which)) return { type: which, test: undefined };
  check(Object(which) === which, name, which, 'a type or a pattern');
  return selectorOf(which, discriminant);
}

/** Splits a pattern into the type that it names, if any, and a test of its other fields. */
export function selectorOf(pattern: unknown, discriminant: string): Selector {
  checkPattern(pattern);
  if (Object(pattern) !== pattern) {
    return { type: typeOf(pattern, discriminant), test: compile(pattern) };
  }
  if (isObjectPattern(pattern) && Object.hasOwn(pattern, discriminant)) {
    const type = pattern[discriminant];
    const otherKeys = Reflect.ownKeys(pattern).filter((key) => key !== discriminant);
    if (isType(type)) {
      // `{ type: 'string' }` must not match a string, so the test has to check the whole pattern.
      if (TYPEOF_NAMES.includes(type as string)) return { type, test: compile(pattern) };
      const test = compileFields(pattern, otherKeys);
      const [field] = otherKeys;
      const equals = field && pattern[field];
      return isComparableLiteral(equals) ? { type, test, field, equals } : { type, test };
    }
    const typeTest = isSetOfValues(type) && compile(type);
    // For the same reason, the shortcut is only for matchers that reject those names and a missing
    // type.
    if (typeTest && ![...TYPEOF_NAMES, undefined].some(typeTest)) {
      return { type: ANY_TYPE, typeTest, test: compileFields(pattern, otherKeys) };
    }
  }
  return { type: ANY_TYPE, test: compile(pattern) };
}

/** Whether a selector may select messages of this type. */
export function selectsType(selector: Selector, type: unknown): boolean {
  return selector.type === ANY_TYPE ? (selector.typeTest?.(type) ?? true) : selector.type === type;
}
