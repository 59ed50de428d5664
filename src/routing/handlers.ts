import { check, checkFunction, show } from '../common/check.js';
import { UnknownMessageError } from '../common/errors.js';
import { type Route, Router, typeOf } from './router.js';

export function checkDiscriminant(discriminant: unknown): void {
  check(typeof discriminant === 'string', 'discriminant', discriminant, 'a property name');
}

/** The names of the methods that an instance of a class inherits. */
function inheritedNames(instance: object): string[] {
  const names: string[] = [];
  let prototype = Object.getPrototypeOf(instance);
  // The last prototype is `Object.prototype`, perhaps that of another realm.
  while (prototype && Object.getPrototypeOf(prototype)) {
    names.push(...Object.getOwnPropertyNames(prototype));
    prototype = Object.getPrototypeOf(prototype);
  }
  return names;
}

/** The handlers of a map by type: its own properties, and for a class instance, its methods. */
function listHandlers(handlers: object): Map<string, Route<unknown>> {
  const found = new Map<string, Route<unknown>>();
  if (typeof handlers === 'object' && handlers) {
    const map = handlers as Record<string, Route<unknown>>;
    const prototype = Object.getPrototypeOf(map);
    // `{ __proto__: fn }` creates no property. It sets the prototype.
    if (typeof prototype === 'function') found.set('__proto__', prototype);
    const inherited = typeof prototype === 'function' ? [] : inheritedNames(map);
    for (const type of [...Object.keys(map), ...inherited.filter((key) => key !== 'constructor')]) {
      // An instance may have fields that are not handlers.
      if (inherited.length > 0 && typeof map[type] !== 'function') continue;
      found.set(type, checkFunction(`The handler for ${show(type)}`, map[type] as Route<unknown>));
    }
  }
  check(found.size, 'handlers', handlers, 'a function, or an object with one for each type');
  return found;
}

/** Turns a handler into a route. It gets the handler bound to its map, and the original function. */
type Adapt = (bound: Route<unknown>, original: Route<unknown>) => Route<unknown>;

/** The user's handlers, ready to call. They are a map, or one function for every message. */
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
  const router = new Router(routes, discriminant, (message) => {
    const type = show(typeOf(message, discriminant));
    throw new UnknownMessageError(
      `No handler for ${discriminant} ${type}. Known: ${types.map(show).join(', ')}.`,
      message,
    );
  });
  return { handle: (message, extra) => router.deliver(message, extra), router, types };
}
