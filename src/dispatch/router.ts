import { check, checkFunction, show } from '../common/check.js';
import { UnknownMessageError } from '../common/errors.js';

/** What a message is routed to. */
export type Route<Extra> = (message: unknown, extra: Extra) => unknown;

/** A look-up from a message's type to a function. */
export interface Router<Extra> {
  /** Calls the message's route, or else the fallback. */
  readonly run: Route<Extra>;
  /** Calls the fallback if the message has no route. */
  readonly verify: (message: unknown) => void;
}

/** Equal to no type, and a string so that comparisons with it stay comparisons of strings. */
const NO_TYPE = '\0none';

/** The discriminant of an object, and the `typeof` of anything else. */
export function typeOf(message: unknown, discriminant: string): unknown {
  if (typeof message !== 'object') return typeof message;
  if (message === null) return 'null';
  const fields = message as Record<string, unknown>;
  // A named load is the quicker one once a program has many shapes, or a second discriminant.
  return discriminant === 'type' ? fields.type : fields[discriminant];
}

/**
 * The one routing mechanism: queues, the bus, `route` and pipelines all use it.
 *
 * The first four types are compared one by one. That beats a `Map`, and gives each a call site of
 * its own, where the engine can inline the handler.
 */
export function createRouter<Extra>(
  routes: ReadonlyMap<unknown, Route<Extra>>,
  discriminant: string,
  fallback: (message: unknown, extra?: Extra) => unknown,
): Router<Extra> {
  const entries = [...routes];
  const entry = (index: number): [unknown, Route<Extra>] => entries[index] ?? [NO_TYPE, fallback];
  const [type0, route0] = entry(0);
  const [type1, route1] = entry(1);
  const [type2, route2] = entry(2);
  const [type3, route3] = entry(3);
  return {
    run(message, extra) {
      const type = typeOf(message, discriminant);
      if (type === type0) return route0(message, extra);
      if (type === type1) return route1(message, extra);
      if (type === type2) return route2(message, extra);
      if (type === type3) return route3(message, extra);
      return (routes.get(type) ?? fallback)(message, extra);
    },
    verify(message) {
      const type = typeOf(message, discriminant);
      // A sum, since `||` would make the processor guess the type, and a wrong guess costs 10 ns.
      const hits = +(type === type0) + +(type === type1) + +(type === type2) + +(type === type3);
      if (hits === 0 && !routes.has(type)) fallback(message);
    },
  };
}

export function checkDiscriminant(discriminant: unknown): void {
  check(typeof discriminant === 'string', 'discriminant', discriminant, 'a property name');
}

/** The handlers of a map by type: its own properties, and for a class instance, its methods. */
export function listHandlers<Extra>(handlers: object): Map<string, Route<Extra>> {
  const map = handlers as Record<string, Route<Extra>>;
  const found = new Map<string, Route<Extra>>();
  const add = (type: string, handler: Route<Extra> | undefined): void => {
    checkFunction(`The handler for ${show(type)}`, handler);
    if (handler) found.set(type, handler.bind(map));
  };
  if (typeof handlers === 'object' && handlers) {
    let prototype = Object.getPrototypeOf(map);
    // `{ __proto__: fn }` makes no property. It sets the prototype.
    if (typeof prototype === 'function') {
      add('__proto__', prototype);
      prototype = null;
    }
    const inherited: string[] = [];
    while (prototype && Object.getPrototypeOf(prototype)) {
      inherited.push(...Object.getOwnPropertyNames(prototype));
      prototype = Object.getPrototypeOf(prototype);
    }
    for (const type of [...Object.keys(map), ...inherited.filter((key) => key !== 'constructor')]) {
      // An instance may have fields that are not handlers.
      if (inherited.length === 0 || typeof map[type] === 'function') add(type, map[type]);
    }
  }
  check(found.size, 'handlers', handlers, 'a function, or an object with one for each type');
  return found;
}

/** Routes to handlers by type, and throws `UnknownMessageError` for a type that has none. */
export function routeByType<Extra>(
  handlers: ReadonlyMap<string, Route<Extra>>,
  discriminant: string,
): Router<Extra> {
  const routes = new Map<unknown, Route<Extra>>(handlers);
  // A property name is a string even when the type is a number.
  for (const [type, route] of handlers) if (`${+type}` === type) routes.set(+type, route);
  return createRouter(routes, discriminant, (message) => {
    const known = [...handlers.keys()].map(show).join(', ');
    throw new UnknownMessageError(
      `No handler for ${discriminant} ${show(typeOf(message, discriminant))}. Known: ${known}.`,
      message,
    );
  });
}

/** The router for what a user gives as handlers: a map of them, or one function for everything. */
export function routeHandlers<Extra>(
  handlers: object,
  discriminant = 'type',
  adapt = (handler: Route<Extra>): Route<Extra> => handler,
): Router<Extra> {
  checkDiscriminant(discriminant);
  if (typeof handlers === 'function') return { run: adapt(handlers as Route<Extra>), verify() {} };
  const found = listHandlers<Extra>(handlers);
  for (const [type, handler] of found) found.set(type, adapt(handler));
  return routeByType(found, discriminant);
}
