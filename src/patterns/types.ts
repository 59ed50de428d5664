/** The types that follow from a pattern: the values that match it, and the values that remain. */
import type { match, P } from 'ts-pattern';

/**
 * The patterns for a value: `P.Pattern`, under a name that a library can use in its declarations.
 * For an object, `P.Pattern` resolves to a type that ts-pattern does not export. The second member
 * adds no values. It makes this a new union, so that TypeScript keeps the alias.
 */
export type PatternOf<Value> = P.Pattern<Value> | Extract<Value, undefined>;

/** The values that match a pattern. */
export type Matching<Value, Pattern> = [P.narrow<Value, Pattern>] extends [never]
  ? Value
  : P.narrow<Value, Pattern>;

type Match<Value> = ReturnType<typeof match<Value>>;

/**
 * The type of `match(value).with(pattern, …)`. ts-pattern does not export the types behind its
 * exhaustiveness check, so they are reached through that method. Only a value can be given type
 * arguments, and the parameter of a function type is the one value that a type can declare.
 */
type MatchWith<Value, Pattern extends P.Pattern<Value>> = ReturnType<
  (start: Match<Value>) => ReturnType<typeof start.with<Pattern, unknown, Matching<Value, Pattern>>>
>;

/** The values that may fail to match a pattern. A guard such as `P.number.gt(0)` excludes none. */
export type Unmatched<Value, Pattern extends PatternOf<Value>> =
  MatchWith<Value, Extract<Pattern, P.Pattern<Value>>> extends {
    narrow(): { otherwise(handler: (rest: infer Rest) => never): unknown };
  }
    ? Rest
    : Value;
