import { check, checkFunction, show } from '../common/check.js';
import { UnknownMessageError } from '../common/errors.js';
import { type Route, type Router, typeOf } from './router.js';
import { bestRouter } from './wide-router.js';

export function checkDiscriminant(discriminant: unknown): void {
  check(typeof discriminant === 'string', 'discriminant', discriminant, 'a property name');
}

/** The handlers of a map by type: its own properties, and for a class instance, its methods. */
function listHandlers(handlers: object): Map<string, Route<unknown>> {
  const map = handlers as Record<string, Route<unknown>>;
  const found = new Map<string, Route<unknown>>();
  if (typeof handlers === 'object' && handlers) {
    const inherited: string[] = [];
    let prototype = Object.getPrototypeOf(map);
    // `{ __proto__: fn }` makes no property. It sets the prototype.
    if (typeof prototype === 'function') found.set('__proto__', prototype);
    else
      for (
        ;
        prototype && Object.getPrototypeOf(prototype);
        prototype = Object.getPrototypeOf(prototype)
      ) {
        inherited.push(...Object.getOwnPropertyNames(prototype));
      }
    for (const type of [...Object.keys(map), ...inherited.filter((key) => key !== 'constructor')]) {
      // An instance may have fields that are not handlers.
      if (inherited.length > 0 && typeof map[type] !== 'function') continue;
      found.set(type, checkFunction(`The handler for ${show(type)}`, map[type] as Route<unknown>));
    }
  }
  check(found.size, 'handlers', handlers, 'a function, or an object with one for each type');
  return found;
}

/** Makes a route of a handler, which is given bound to its map and as it was written. */
type Adapt = (bound: Route<unknown>, written: Route<unknown>) => Route<unknown>;

/** What a user gives as handlers: a map of them, or one function for everything. */
export interface Routing {
  readonly handle: Route<unknown>;
  /** These are absent when one function handles everything. */
  readonly router?: Router<unknown>;
  readonly types?: string[];
}

/** Routes by type, and throws `UnknownMessageError` for a type that has no handler. */
export function routeHandlers(
  handlers: object,
  discriminant = 'type',
  adapt: Adapt = (bound) => bound,
): Routing {
  checkDiscriminant(discriminant);
  if (typeof handlers === 'function')
    return { handle: adapt(handlers as Route<unknown>, handlers as Route<unknown>) };
  const found = listHandlers(handlers);
  const types = [...found.keys()];
  const routes = new Map<unknown, Route<unknown>>();
  for (const [type, handler] of found) {
    const route = adapt(handler.bind(handlers), handler);
    // A property name is a string even when the type is a number.
    routes.set(type, route).set(`${+type}` === type ? +type : type, route);
  }
  const router = bestRouter(routes, discriminant, (message) => {
    const type = show(typeOf(message, discriminant));
    throw new UnknownMessageError(
      `No handler for ${discriminant} ${type}. Known: ${types.map(show).join(', ')}.`,
      message,
    );
  });
  return { handle: (message, extra) => router.deliver(message, extra), router, types };
}
