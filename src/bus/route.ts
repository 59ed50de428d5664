import { check, checkFunction, checkOptions, show } from '../common/check.js';
import { UnknownMessageError } from '../common/errors.js';
import { ignoresContext } from '../dispatch/context.js';
import { checkDiscriminant } from '../dispatch/handlers.js';
import { type Route, typeOf } from '../dispatch/router.js';
import type { Context, MessageIn } from '../dispatch/types.js';
import { bestRouter } from '../dispatch/wide-router.js';
import { type Selector, selectorOf } from '../patterns/selector.js';
import { TypeIndex } from '../patterns/type-index.js';
import type { Routes } from './types.js';

type Handler = Route<unknown>;

interface Case extends Selector {
  readonly handler: Handler;
}

/**
 * Builds one handler from ts-pattern patterns, for a queue, a pipeline or a listener.
 * The first match wins.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam Offered The context that the handlers get. By default it is that of a `TaskQueue`.
 * @param options `discriminant` names the property that routes are indexed by: `'type'` by default.
 */
export function route<Messages, Offered = Context<MessageIn<Messages>>>(options?: {
  discriminant?: string | undefined;
}): Routes<MessageIn<Messages>, Offered>;
export function route(options: { discriminant?: string | undefined } = {}): unknown {
  checkOptions(options, ['discriminant']);
  const { discriminant = 'type' } = options;
  checkDiscriminant(discriminant);
  return routes([], discriminant);
}

/** `Routes`, with its types erased. */
function routes(cases: readonly Case[], discriminant: string): object {
  return {
    with(pattern: unknown, handler: Handler, ...more: unknown[]): object {
      // In ts-pattern a guard or a second pattern may come next. Here it would pass for the handler.
      const wanted = '2 (put a guard in P.when, and several patterns in P.union)';
      check(more.length === 0, 'The number of arguments', 2 + more.length, wanted);
      const selector = selectorOf(pattern, discriminant);
      checkFunction('handler', handler);
      return routes([...cases, { ...selector, handler }], discriminant);
    },
    otherwise(handler: Handler): Handler {
      checkFunction('handler', handler);
      return build(cases, handler, discriminant);
    },
    exhaustive(): Handler {
      const refuse = (message: unknown): never => {
        const type = `${discriminant} ${show(typeOf(message, discriminant))}`;
        const text = `No route matches this message of ${type}. Add one, or end with otherwise.`;
        throw new UnknownMessageError(text, message);
      };
      return build(cases, refuse, discriminant);
    },
  };
}

function build(cases: readonly Case[], otherwise: Handler, discriminant: string): Handler {
  const index = new TypeIndex<Case>();
  for (const each of cases) index.add(each);
  const router = bestRouter(
    index.table(
      (candidates): Handler =>
        (message, context) =>
          firstMatch(candidates, otherwise, message, context),
    ),
    discriminant,
    (message, context) =>
      firstMatch(index.candidates(typeOf(message, discriminant)), otherwise, message, context),
  );
  // A queue makes no context for a handler that cannot see one.
  if (ignoresContext(otherwise) && cases.every(({ handler }) => ignoresContext(handler))) {
    return (message) => router.deliver(message, undefined);
  }
  return (message, context) => router.deliver(message, context);
}

function firstMatch(
  cases: readonly Case[],
  otherwise: Handler,
  message: unknown,
  context: unknown,
): unknown {
  for (const { test, handler } of cases) {
    if (test === undefined || test(message)) return handler(message, context);
  }
  return otherwise(message, context);
}
