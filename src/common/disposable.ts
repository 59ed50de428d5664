/** Lets a `using` declaration call `stop`. On a runtime without `Symbol.dispose` it adds nothing. */
export function disposable(stop: () => void): (() => void) & Disposable {
  const result = stop as (() => void) & Disposable;
  if (Symbol.dispose) result[Symbol.dispose] = stop;
  return result;
}
