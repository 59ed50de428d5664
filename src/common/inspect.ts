/** Node, Bun and Deno call the method with this key to print an object in `console.log`. */
export const INSPECT: unique symbol = /* @__PURE__ */ Symbol.for('nodejs.util.inspect.custom');

/**
 * What an `[INSPECT]` method returns to be printed as `Name { ...state }`. Private fields are
 * invisible to `console.log`, so without it an object would show no state.
 *
 * Each such class also has a `Symbol.toStringTag`. That makes Vue leave the object alone, where it
 * would otherwise wrap it in a proxy, through which private fields cannot be reached.
 */
export function describe(name: string, state: object): object {
  const Named = Object.defineProperty(class {}, 'name', { value: name });
  return Object.assign(new Named(), state);
}
