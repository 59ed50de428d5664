import { check, checkFunction, checkOptions, show } from '../common/check.js';
import { UnknownMessageError } from '../common/errors.js';
import { ignoresContext } from '../core/context.js';
import { type Selector, selectorOf } from '../patterns/selector.js';
import { TypeIndex } from '../patterns/type-index.js';
import { checkDiscriminant } from '../routing/handlers.js';
import { type Route, Router, typeOf } from '../routing/router.js';
import type { Context } from '../types/context.js';
import type { MessageIn } from '../types/messages.js';
import type { Routes } from './types.js';

type Handler = Route<unknown>;

interface Case extends Selector {
  readonly handler: Handler;
}

/**
 * Builds one handler from ts-pattern patterns, for a queue, a pipeline or a listener. The first
 * route that matches handles the message.
 *
 * @typeParam Messages The message types, as a tuple or a union.
 * @typeParam Offered The context that the handlers receive. Default: that of a `TaskQueue`.
 * @param options `discriminant` is the property that holds a message's type. Default: `'type'`.
 *
 * @example
 * type Message = { type: 'hit'; damage: number; critical: boolean } | { type: 'miss' };
 * const score = route<Message>()
 *   .with({ type: 'hit', critical: true }, ({ damage }) => damage * 2)
 *   .with({ type: 'hit' }, ({ damage }) => damage)
 *   .with({ type: 'miss' }, () => 0)
 *   .exhaustive();
 * score({ type: 'hit', damage: 4, critical: true }); // 8
 */
export function route<Messages, Offered = Context<MessageIn<Messages>>>(options?: {
  discriminant?: string | undefined;
}): Routes<MessageIn<Messages>, Offered>;
export function route(options: { discriminant?: string | undefined } = {}): unknown {
  checkOptions(options, ['discriminant']);
  const { discriminant = 'type' } = options;
  checkDiscriminant(discriminant);
  return createRoutes([], discriminant);
}

/** The untyped implementation of `Routes`. */
function createRoutes(cases: readonly Case[], discriminant: string): object {
  return {
    with(pattern: unknown, handler: Handler, ...more: unknown[]): object {
      // ts-pattern accepts a guard or a second pattern here. We would mistake it for the handler.
      const wanted = '2 (put a guard in P.when, and several patterns in P.union)';
      check(more.length === 0, 'The number of arguments', 2 + more.length, wanted);
      const selector = selectorOf(pattern, discriminant);
      checkFunction('handler', handler);
      return createRoutes([...cases, { ...selector, handler }], discriminant);
    },
    otherwise(handler: Handler): Handler {
      checkFunction('handler', handler);
      return buildHandler(cases, handler, discriminant);
    },
    exhaustive(): Handler {
      const throwUnknownMessage = (message: unknown): never => {
        const type = `${discriminant} ${show(typeOf(message, discriminant))}`;
        const text = `No route matches this message of ${type}. Add one, or end with otherwise.`;
        throw new UnknownMessageError(text, message);
      };
      return buildHandler(cases, throwUnknownMessage, discriminant);
    },
  };
}

function buildHandler(cases: readonly Case[], otherwise: Handler, discriminant: string): Handler {
  const index = new TypeIndex<Case>();
  for (const each of cases) index.add(each);
  const router = new Router(
    index.table(
      (candidates): Handler =>
        (message, context) =>
          callFirstMatch(candidates, otherwise, message, context),
    ),
    discriminant,
    (message, context) =>
      callFirstMatch(index.candidates(typeOf(message, discriminant)), otherwise, message, context),
  );
  // A queue skips creating a context for a handler that has no parameter for it.
  if (ignoresContext(otherwise) && cases.every(({ handler }) => ignoresContext(handler))) {
    return (message) => router.deliver(message, undefined);
  }
  return (message, context) => router.deliver(message, context);
}

function callFirstMatch(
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
