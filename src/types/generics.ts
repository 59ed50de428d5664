/**
 * Support for generic code, such as `<T>(handle: (message: T) => void) => createQueue(handle)`.
 * The compiler cannot evaluate a conditional type on `T`, and would then accept no value for it.
 */

/**
 * `[true]`, but only once `Type` is resolved. While it is a type parameter, the compiler treats
 * this as an array of any length, which rules out a branch that needs exactly one element.
 *
 * - `Resolved<T> extends [true] ? A : B` then accepts any value of type `B`.
 * - `[Trigger, [Resolved<T>]] extends [unknown, [[true]]] ? A : B` is decided as soon as `Trigger`
 *   is resolved. It is then exactly `B`, so a value can also be read as a `B`.
 *
 * Write the condition out in each alias. The undecided type then keeps that alias's name, which a
 * user's declaration file needs.
 */
export type Resolved<Type> = [...(unknown extends Type ? [true] : [true])];

/** The arguments of an overload that only a generic function can call, with its own `Messages`. */
export type GenericOnly<Messages, Arguments extends unknown[]> =
  Resolved<Messages> extends [true] ? [never, never, never] : Arguments;
