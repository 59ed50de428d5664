/** Errors as plain data. Cloning and JSON both lose an error's class, its name and its own fields. */
import * as queueErrors from './errors.js';

/** Redis stores this, so a member may be added but never changed. */
export interface ErrorParts {
  name: string;
  message: string;
  stack?: string | undefined;
  cause?: unknown;
  /** Its own enumerable properties, such as `code`. */
  fields: object;
  /** Its other own properties, such as the `errors` of an `AggregateError`. */
  hidden?: object | undefined;
  /** Its class, or its nearest known base class. Absent if `name` implies it. */
  kind?: string | undefined;
}

/** Error classes by name. A subclass must come before its base class. */
export type ErrorClasses = Record<string, { readonly prototype: Error }>;

const STANDARD = ['name', 'message', 'stack', 'cause'];

/** Unlike `instanceof`, it works for a value from another realm, such as a `vm` context or Jest's. */
export function tagOf(value: unknown): string {
  return Object.prototype.toString.call(value).slice('[object '.length, -1);
}

export function isError(value: unknown): value is Error {
  return value instanceof Error || ['Error', 'DOMException'].includes(tagOf(value));
}

function builtIn(): ErrorClasses {
  return {
    TypeError,
    RangeError,
    SyntaxError,
    ReferenceError,
    URIError,
    EvalError,
    AggregateError,
  };
}

function ours(more: ErrorClasses): ErrorClasses {
  const { QueueError, ...specific } = queueErrors;
  return { ...more, ...specific, QueueError };
}

function kindOf(error: Error, more: ErrorClasses): string {
  if (tagOf(error) === 'DOMException') return 'DOMException';
  for (const [kind, { prototype }] of Object.entries(ours(more))) {
    if (Object.prototype.isPrototypeOf.call(prototype, error)) return kind;
  }
  for (let base = Object.getPrototypeOf(error); base; base = Object.getPrototypeOf(base)) {
    if (Object.hasOwn(builtIn(), base.constructor?.name)) return base.constructor.name;
  }
  return 'Error';
}

function impliedBy(name: string, more: ErrorClasses): string {
  return Object.hasOwn({ ...builtIn(), ...ours(more) }, name) ? name : 'Error';
}

export function partsOf(error: Error, more: ErrorClasses): ErrorParts {
  const { name, message, stack, cause, ...fields } = error;
  const parts: ErrorParts = { name: String(name), message, stack, cause, fields };
  const hidden = Object.getOwnPropertyNames(error).filter(
    (key) => !STANDARD.includes(key) && !Object.hasOwn(fields, key),
  );
  if (hidden.length > 0)
    parts.hidden = Object.fromEntries(hidden.map((key) => [key, Reflect.get(error, key)]));
  const kind = kindOf(error, more);
  if (kind !== impliedBy(parts.name, more)) parts.kind = kind;
  return parts;
}

export function errorFrom(parts: ErrorParts, more: ErrorClasses): Error {
  const { name, message, stack, cause, fields, hidden, kind = impliedBy(name, more) } = parts;
  const isDom = kind === 'DOMException' && typeof DOMException === 'function';
  const error = isDom ? new DOMException(message, name) : new Error();
  const Kind = new Map(Object.entries({ ...builtIn(), ...ours(more) })).get(kind);
  if (Kind) Object.setPrototypeOf(error, Kind.prototype);
  const define = (properties: object | undefined, enumerable: boolean): void => {
    for (const [key, value] of Object.entries(properties ?? {})) {
      Object.defineProperty(error, key, { value, enumerable, writable: true, configurable: true });
    }
  };
  define(
    {
      message,
      stack,
      ...(error.name !== name && { name }),
      ...(cause !== undefined && { cause }),
      ...hidden,
    },
    false,
  );
  define(fields, true);
  return error;
}
