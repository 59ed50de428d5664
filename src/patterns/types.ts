/**
 * The types that follow from a pattern: the values that match it, the values that remain, and the
 * mistakes in it.
 *
 * Each takes time in proportion to the number of members in a union. To keep that true, no type
 * here reads all the fields of `P.Pattern<Value>`: each of them is a pass over the whole union.
 */
import type { match, P } from 'ts-pattern';
import type { Primitive } from 'type-fest';

/**
 * The patterns for a value: `P.Pattern`, under a name that a library can use in its declarations.
 * For an object, `P.Pattern` resolves to a type that ts-pattern does not export. The second member
 * adds no values. It makes this a new union, so that TypeScript keeps the alias.
 */
export type PatternOf<Value> = P.Pattern<Value> | Extract<Value, undefined>;

type AnyMatcher = { [P.matcher]: unknown };

// The matchers that hold other patterns. ts-pattern exports their types only as return types.
type Patterns = readonly [P.Pattern, ...P.Pattern[]];
type UnionOf<Inner extends Patterns> = ReturnType<typeof P.union<unknown, Inner>>;
type IntersectionOf<Inner extends Patterns> = ReturnType<typeof P.intersection<unknown, Inner>>;
type NotOf<Inner extends P.Pattern> = ReturnType<typeof P.not<unknown, Inner>>;
type OptionalOf<Inner extends P.Pattern> = ReturnType<typeof P.optional<unknown, Inner>>;
type ArrayOf<Inner extends P.Pattern> = ReturnType<typeof P.array<unknown, Inner>>;

// Narrowing by literal fields, such as the discriminant. This is much cheaper than ts-pattern's
// narrowing, which then sees only the few members that remain.

/**
 * Whether a pattern lists fields that a value must have. A type whose fields are all optional, such
 * as `PatternOf` itself, does not.
 */
type ListsFields<Pattern> = Pattern extends Primitive | AnyMatcher | readonly unknown[]
  ? false
  : Record<never, never> extends Pattern
    ? false
    : true;

/** The values that a literal, or a `P.union` of literals, allows. For other patterns, `unknown`. */
type Literals<Pattern> = Pattern extends Primitive
  ? Pattern
  : Pattern extends UnionOf<infer Inner>
    ? Literals<Inner[number]>
    : unknown;

/** The fields of a pattern that hold literals, or `unknown` if it lists no fields. */
type LiteralFields<Pattern> = Pattern extends unknown
  ? ListsFields<Pattern> extends true
    ? {
        [Key in keyof Pattern as unknown extends Literals<Pattern[Key]> ? never : Key]: Literals<
          Pattern[Key]
        >;
      }
    : unknown
  : never;

// TypeScript reduces an intersection to `never` if a field has conflicting literal types.
type Compatible<Value, Fields> = Value extends unknown
  ? [Value & Fields] extends [never]
    ? never
    : Value
  : never;
type Conflicting<Value, Fields> = Value extends unknown
  ? [Value & Fields] extends [never]
    ? Value
    : never
  : never;

type Or<Value, Fallback> = [Value] extends [never] ? Fallback : Value;

/** The members that a pattern's literals allow. If they allow none, ts-pattern judges them all. */
type Candidates<Value, Pattern> = Or<Compatible<Value, LiteralFields<Pattern>>, Value>;

// The values that match, and the values that remain.

/** The values that match a pattern. */
export type Matching<Value, Pattern> =
  // Without `infer`, each call would search the whole of `P.narrow` for a way to infer `Pattern`.
  P.narrow<Candidates<Value, Pattern>, Pattern> extends infer Narrowed
    ? Or<Narrowed, Value>
    : never;

type Match<Value> = ReturnType<typeof match<Value>>;

/**
 * The type of `match(value).with(pattern, …)`. ts-pattern does not export the types behind its
 * exhaustiveness check, so they are reached through that method. Only a value can be given type
 * arguments, and the parameter of a function type is the one value that a type can declare.
 */
type MatchWith<Value, Pattern extends P.Pattern<Value>> = ReturnType<
  (
    start: Match<Value>,
  ) => ReturnType<typeof start.with<Pattern, unknown, Or<P.narrow<Value, Pattern>, Value>>>
>;

/** What ts-pattern's exhaustiveness check leaves of `Value` after one pattern. */
type RestAfter<Value, Pattern> =
  MatchWith<Value, Extract<Pattern, P.Pattern<Value>>> extends {
    narrow(): { otherwise(handler: (rest: infer Rest) => never): unknown };
  }
    ? Rest
    : Value;

/** The values that may fail to match a pattern. A guard such as `P.number.gt(0)` excludes none. */
export type Unmatched<Value, Pattern extends PatternOf<Value>> = [Pattern] extends [
  P.Pattern<Compatible<Value, LiteralFields<Pattern>>>,
]
  ?
      | Conflicting<Value, LiteralFields<Pattern>>
      | RestAfter<Compatible<Value, LiteralFields<Pattern>>, Pattern>
  : RestAfter<Value, Pattern>;

// Mistakes. `PatternOf` merges the fields of all members, and as a constraint it allows extra
// fields. So it accepts patterns that can never match.

type KeyOfAny<Value> = Value extends unknown ? keyof Value : never;
type FieldOfAny<Value, Key> = Value extends unknown ? Value[Key & keyof Value] : never;
type ElementOfAny<Value> = unknown extends Value
  ? unknown
  : Value extends readonly (infer Element)[]
    ? Element
    : never;

/** Includes `true` if a member, such as `unknown` or `object`, says nothing about its fields. */
type IsOpen<Value> = Value extends Primitive ? false : [keyof Value] extends [never] ? true : false;

/** A sentence for each mistake in a pattern, or `never`. `Path` leads to it, as in `'user.'`. */
type Mistakes<Value, Pattern, Path extends string = ''> = unknown extends Pattern
  ? never
  : Pattern extends AnyMatcher
    ? MatcherMistakes<Value, Pattern, Path>
    : Pattern extends readonly unknown[]
      ? ElementMistakes<Value, Pattern, Path>
      : ListsFields<Pattern> extends true
        ? true extends IsOpen<Or<Value, unknown>>
          ? never
          : Or<
              FieldMistakes<Candidates<Value, Pattern>, Pattern, Path>,
              CombinationMistake<Value, Pattern>
            >
        : never;

type FieldMistakes<Value, Pattern, Path extends string, Key = keyof Pattern> = Key extends string &
  keyof Pattern
  ? Key extends KeyOfAny<Value> | `${Extract<KeyOfAny<Value>, number>}`
    ? Mistakes<FieldOfAny<Value, Key>, Pattern[Key], `${Path}${Key}.`>
    : `The field '${Path}${Key}' does not exist. Correct its name, or remove it from the pattern.`
  : never;

/** Checks the elements of an array pattern, up to a spread. */
type ElementMistakes<Value, Pattern, Path extends string> = Pattern extends readonly [
  infer First,
  ...infer Others,
]
  ? Mistakes<ElementOfAny<Value>, First, Path> | ElementMistakes<Value, Others, Path>
  : never;

type MatcherMistakes<Value, Pattern, Path extends string> = Pattern extends
  | UnionOf<infer Inner>
  | IntersectionOf<infer Inner>
  ? Mistakes<Value, Inner[number], Path>
  : Pattern extends NotOf<infer Inner> | OptionalOf<infer Inner>
    ? Mistakes<Value, Inner, Path>
    : Pattern extends ArrayOf<infer Inner>
      ? Mistakes<ElementOfAny<Value>, Inner, Path>
      : never;

/** Each literal fits some member, but no member fits them all. */
type CombinationMistake<Value, Pattern> = [Compatible<Value, LiteralFields<Pattern>>] extends [
  never,
]
  ? [P.narrow<Value, Pattern>] extends [never]
    ? 'No value has this combination of fields. Correct the pattern.'
    : never
  : never;

/**
 * `[true]` if there is a mistake. While `Found` depends on a type parameter, the compiler takes a
 * spread of this for a list of any length. That is not `[true]`, so generic code passes the check.
 */
type IsAnyFound<Found> = unknown extends Found ? [false] : [[Found] extends [never] ? false : true];

/**
 * Refuses a pattern that can never match, such as one with a misspelt field. Write a parameter as
 * `Pattern & PatternCheck<Value, Pattern>`. For a correct pattern, this is `unknown`.
 */
export type PatternCheck<Value, Pattern> = [...IsAnyFound<Mistakes<Value, Pattern>>] extends [true]
  ? { readonly mistake: Mistakes<Value, Pattern> }
  : unknown;
