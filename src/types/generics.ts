/**
 * Support for generic code, such as `<T>(handle: (message: T) => void) => createQueue(handle)`.
 * The compiler cannot evaluate a conditional type on `T`, and would then accept no value for it.
 */

/**
 * `[true]`, but only once `Type` is resolved. While it is a type parameter, the compiler treats this
 * as an array of any length, and so rules out a branch that needs exactly one element.
 */
export type OneIfResolved<Type> = [...(unknown extends Type ? [true] : [true])];

/** `Then`, unless `Type` is a type parameter. In that case it accepts any value of type `Else`. */
// The `[…][0]` detaches the result from this alias. The compiler would otherwise compare two uses
// by their arguments, which would make `Snapshot<Message>` and others invariant in `Message`.
export type IfResolved<Type, Then, Else> = [OneIfResolved<Type> extends [true] ? Then : Else][0];

/**
 * Like `IfResolved`, but it decides as soon as `Trigger` is resolved. So for a type parameter it is
 * exactly `Else`, and a value can be read as `Else` too.
 */
export type IfResolvedWith<Trigger, Type, Then, Else> = [
  Trigger,
  { probe: OneIfResolved<Type> },
] extends [unknown, { probe: [true] }]
  ? Then
  : Else;

/** The arguments of an overload that only a generic function can call, with its own `Messages`. */
export type GenericOnly<Messages, Arguments extends unknown[]> =
  OneIfResolved<Messages> extends [true] ? [never, never, never] : Arguments;
