/**
 * Compiles a ts-pattern pattern to a test function. ts-pattern interprets the pattern again for
 * each value. Here, objects and literals become closures once, and ts-pattern matches only arrays
 * and `P` matchers.
 */
import { isMatching } from 'ts-pattern';
import { check } from '../common/check.js';

export type Test = (value: unknown) => boolean;

type Fields = Record<PropertyKey, unknown>;

/**
 * The value of `P.matcher`. Importing `P` would add all its matchers to a bundle that may use none.
 */
const MATCHER = Symbol.for('@ts-pattern/matcher');

interface Matcher {
  [MATCHER](): { match(value: unknown): { matched: boolean }; matcherType?: string };
}

/** The key with which ts-pattern marks a spread, `...P.array()`. */
const VARIADIC = Symbol.for('@ts-pattern/isVariadic');

function isObject(value: unknown): value is Fields {
  return typeof value === 'object' && value !== null;
}

export function isPrimitive(value: unknown): boolean {
  return !isObject(value) && typeof value !== 'function';
}

function isMatcher(pattern: unknown): pattern is Matcher {
  return !!(pattern as Partial<Matcher> | undefined)?.[MATCHER];
}

/** Whether a pattern describes an object field by field. */
export function isObjectPattern(pattern: unknown): pattern is Fields {
  return isObject(pattern) && !isMatcher(pattern) && !Array.isArray(pattern);
}

/**
 * Whether a pattern is a `P.union` or a `P.string`. Their result for a value is assumed not to
 * change.
 */
export function isSetOfValues(pattern: unknown): boolean {
  return isMatcher(pattern) && ('startsWith' in pattern || pattern[MATCHER]().matcherType === 'or');
}

/** Throws for a pattern that ts-pattern would accept, and then match always or never. */
export function checkPattern(pattern: unknown, name = 'pattern', parents: unknown[] = []): void {
  if (isMatcher(pattern)) return;
  check(typeof pattern !== 'function', name, pattern, 'a pattern (wrap a predicate in P.when)');
  if (!isObject(pattern)) return;
  checkFields(pattern, Reflect.ownKeys(pattern), name, parents);
}

/** `checkPattern` for an object or an array. Listing keys is slow, so a caller can share its list. */
export function checkFields(
  pattern: Fields,
  keys: readonly PropertyKey[],
  name = 'pattern',
  parents: unknown[] = [],
): void {
  check(!parents.includes(pattern), name, pattern, 'a pattern that does not contain itself');
  if (Array.isArray(pattern)) {
    const spreads = pattern.filter((each) => each?.[VARIADIC]).length;
    check(spreads < 2, `The number of ...P.array() in ${name}`, spreads, 'at most 1');
  } else {
    checkOrdinary(pattern, name);
  }
  for (const key of keys) {
    const field = pattern[key];
    if (!isPrimitive(field)) checkPattern(field, `${name}.${String(key)}`, [...parents, pattern]);
  }
}

/** Throws for a built-in such as a `Date`, which has no fields to compare. */
function checkOrdinary(value: object, name: string): void {
  const tag = Object.prototype.toString.call(value);
  // This library's objects have a tag only for Vue. `instanceof` would miss those of a second copy.
  if (tag === '[object Object]' || '~state' in value) return;
  const kind = tag.slice('[object '.length, -1);
  const fix = kind === 'RegExp' ? 'P.string.regex' : 'P.when or P.instanceOf';
  check(false, name, value, `a pattern (in place of this ${kind}, use ${fix})`);
}

/** Compiles a pattern that has passed `checkPattern`. */
export function compile(pattern: unknown): Test {
  if (isMatcher(pattern)) {
    const matcher = pattern[MATCHER]();
    return (value) => matcher.match(value).matched;
  }
  if (Array.isArray(pattern)) return isMatching(pattern as []);
  if (!isObject(pattern)) return (value) => Object.is(value, pattern);
  const fields = compileFields(pattern, Reflect.ownKeys(pattern));
  return fields ? (value) => isObject(value) && fields(value) : isObject;
}

/**
 * Compiles the given fields, for values that are known to be objects. With no keys, there is no
 * test.
 */
export function compileFields(pattern: Fields, keys: PropertyKey[]): Test | undefined {
  if (keys.length === 0) return undefined;
  return keys
    .map((key) => compileField(key, pattern[key]) as Test)
    .reduce((previous, next) => (value) => previous(value) && next(value));
}

/**
 * Whether `object[key] === pattern` is a complete test. It is not for `NaN` and zero, where `===`
 * differs from `Object.is`, or for `undefined`, which a missing field also equals. `null` and `''`
 * take the general path too.
 */
function isComparableLiteral(pattern: unknown): boolean {
  return pattern === false || (!!pattern && isPrimitive(pattern));
}

function compileField(key: PropertyKey, pattern: unknown): (object: Fields) => boolean {
  if (isComparableLiteral(pattern)) return (object) => object[key] === pattern;
  const test = compile(pattern);
  const optional = isMatcher(pattern) && pattern[MATCHER]().matcherType === 'optional';
  return (object) => {
    const value = object[key];
    return (value !== undefined || optional || key in object) && test(value);
  };
}
