/**
 * The base of the public classes. Their fields are private, which causes two problems that it solves:
 *
 * - `console.log` would show no state.
 * - Vue would wrap the object in a proxy, through which private fields cannot be reached. Vue leaves
 *   an object alone if it has a `Symbol.toStringTag`.
 *
 * It is a base class because esbuild cannot tree-shake a class that has a `Symbol.for` key of its own.
 */
export abstract class Inspectable {
  /** @internal */
  abstract get [Symbol.toStringTag](): string;

  /** @internal */
  abstract '~state'(): object;

  /**
   * Node, Bun and Deno call this in `console.log`.
   *
   * @internal
   */
  [Symbol.for('nodejs.util.inspect.custom')](): object {
    return describe(this[Symbol.toStringTag], this['~state']());
  }
}

/** An object that is printed as `Name { ...state }`. */
export function describe(name: string, state: object): object {
  const Named = Object.defineProperty(class {}, 'name', { value: name });
  return Object.assign(new Named(), state);
}
