import { check, checkFunction } from '../common/check.js';
import { InvalidMessageError, type SchemaIssue } from '../common/errors.js';
import { isThenable } from '../common/failures.js';

/** What `withSchema` needs of a [Standard Schema](https://standardschema.dev). */
export interface Schema<Input = unknown, Output = Input> {
  /** The property that every Standard Schema has. */
  readonly '~standard': {
    /** Validates a value, synchronously or not. */
    readonly validate: (value: unknown) => unknown;
    /** Exists only in the type, for inference. */
    readonly types?: { readonly input: Input; readonly output: Output } | undefined;
  };
}

interface Issue {
  readonly message: string;
  readonly path?: readonly (PropertyKey | { readonly key: PropertyKey })[] | undefined;
}

interface Validation<Output> {
  readonly value: Output;
  readonly issues?: readonly Issue[] | undefined;
}

/** The error's text names this many issues. Its `issues` has them all. */
const NAMED_ISSUES = 10;

/** Keeps an issue's primitive fields, such as `code`. Libraries also put functions and cycles there. */
function plain(issue: Issue): SchemaIssue {
  const simple = Object.entries(issue).filter(([, value]) =>
    /^(string|number|boolean)$/.test(typeof value),
  );
  const path = Array.from(issue.path ?? [], (step) => {
    const key = typeof step === 'object' ? step.key : step;
    return typeof key === 'number' ? key : String(key);
  });
  return { ...Object.fromEntries(simple), message: issue.message, path };
}

function invalid(message: unknown, found: readonly Issue[]): InvalidMessageError {
  const issues = Array.from(found, plain);
  const named = issues
    .slice(0, NAMED_ISSUES)
    .map((each) => `${each.path.join('.') || '(the message)'}: ${each.message}`);
  if (issues.length > NAMED_ISSUES) named.push(`and ${issues.length - NAMED_ISSUES} more`);
  return new InvalidMessageError(`The message is invalid. ${named.join('; ')}`, message, issues);
}

/**
 * Validates each message with a schema, and passes the schema's output to the handler. An invalid
 * message fails with `InvalidMessageError`. It is synchronous if the schema and the handler are. An
 * abort does not interrupt the validation.
 *
 * @example
 * ```ts
 * import { createQueue, withSchema } from 'typed-task-queue';
 * import { z } from 'zod';
 *
 * const Resize = z.object({ type: z.literal('resize'), width: z.number().positive() });
 * const queue = createQueue({ resize: withSchema(Resize, ({ width }) => width / 2) });
 * ```
 */
export function withSchema<Input, Output, Context extends { readonly signal: AbortSignal }, Result>(
  schema: Schema<Input, Output>,
  handler: (message: Output, context: Context) => Result,
): (message: Input, context: Context) => Result | Promise<Awaited<Result>> {
  const standard = schema?.['~standard'];
  check(typeof standard?.validate === 'function', 'schema', schema, 'a Standard Schema');
  checkFunction('handler', handler);

  return (message, context) => {
    const handle = (validation: unknown): Result => {
      const { value, issues } = validation as Validation<Output>;
      if (issues) throw invalid(message, issues);
      return handler(value, context);
    };
    const validation = standard.validate(message);
    return isThenable(validation)
      ? (Promise.resolve(validation).then(handle) as Promise<Awaited<Result>>)
      : handle(validation);
  };
}
