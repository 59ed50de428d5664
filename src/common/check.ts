/** Argument checks. Each error names the argument, what it must be, and what it was. */

/** A short description of any value, for an error message. It runs none of the value's code. */
export function show(value: unknown): string {
  if (typeof value === 'string') return JSON.stringify(value.slice(0, 80));
  if (typeof value === 'function') return 'a function';
  return typeof value === 'object' && value ? 'an object' : String(value);
}

export function check(
  ok: unknown,
  name: string,
  value: unknown,
  wanted: string,
  Kind: new (message: string) => Error = TypeError,
): asserts ok {
  if (!ok) throw new Kind(`${name} must be ${wanted}, but got ${show(value)}.`);
}

export function checkNumber(ok: boolean, name: string, value: unknown, wanted: string): number {
  check(typeof value === 'number', name, value, wanted);
  check(ok, name, value, wanted, RangeError);
  return value;
}

/** A whole number in a range. `Infinity` is allowed when there is no `max`. */
export function checkCount(name: string, value: number, min: number, max = Infinity): number {
  const whole = Number.isInteger(value) || value === Infinity;
  if (whole && value >= min && value <= max) return value;
  return checkNumber(false, name, value, `a whole number from ${min} to ${max}`);
}

/** A time in milliseconds, where `Infinity` means no limit. */
export function checkTime(name: string, value: number): number {
  return checkNumber(value >= 0, name, value, '0 or more milliseconds');
}

export function checkPriority(value: number): number {
  return checkNumber(!Number.isNaN(value), 'priority', value, 'a number');
}

/** A finite time in milliseconds. */
export function checkDelay(name: string, value: number): number {
  return checkNumber(
    value >= 0 && value < Infinity,
    name,
    value,
    '0 or more milliseconds, and finite',
  );
}

export function checkPeriod(name: string, value: number): number {
  return checkNumber(value > 0 && value < Infinity, name, value, 'over 0 milliseconds, and finite');
}

export function checkFunction<Value>(name: string, value: Value): Value {
  check(typeof value === 'function', name, value, 'a function');
  return value;
}

export function checkOneOf(name: string, value: unknown, known: readonly unknown[]): void {
  if (!known.includes(value)) check(false, name, value, `one of ${known.join(', ')}`);
}

export function checkObject(name: string, value: unknown): void {
  check(typeof value === 'object' && value, name, value, 'an object');
}

/** Throws on a misspelt option, which would otherwise be ignored without notice. */
export function checkOptions(options: object, known: readonly string[], name = 'options'): void {
  check(typeof options === 'object' && options, name, options, 'an object');
  for (const option in options) checkOneOf('An option', option, known);
}

/**
 * Warns of a misspelt key in options that a release accepted with any keys. Refusing it would break
 * a program that works. A key in `warned` is not reported again, and each reported key is added.
 */
export function warnOfUnknownOptions(
  options: object,
  known: readonly string[],
  name: string,
  warned = new Set<string>(),
): void {
  for (const key of Object.keys(options)) {
    if (known.includes(key) || warned.has(key)) continue;
    warned.add(key);
    console.warn(
      `typed-task-queue: ${name} has the unknown key ${show(key)}, which is ignored. ` +
        `Its keys are ${known.join(', ')}.`,
    );
  }
}
