import * as queueErrors from '../common/errors.js';
import { RedisUnreachableError } from './errors.js';

/** An error as plain data. */
export interface ErrorParts {
  name: string;
  message: string;
  stack?: string | undefined;
  cause?: unknown;
  /** Its own enumerable properties, such as `code`. */
  fields: object;
}

/** The classes for which `instanceof` still holds on arrival. Any other error is an `Error`. */
const CLASSES = new Map<string, new (message: string) => Error>(
  Object.entries({
    ...{ TypeError, RangeError, SyntaxError, ReferenceError, EvalError, URIError },
    ...{ ...queueErrors, RedisUnreachableError },
  }),
);

export function partsOf(error: Error): ErrorParts {
  const { name, message, stack, cause, ...fields } = error;
  return { name, message, stack, cause, fields };
}

export function errorFrom({ fields, ...standard }: ErrorParts): Error {
  const error = new (CLASSES.get(standard.name) ?? Error)(standard.message);
  const define = (properties: object, enumerable: boolean): void => {
    for (const [key, value] of Object.entries(properties)) {
      Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
    }
  };
  define(standard, false);
  define(fields, true);
  return error;
}
