/** What a message is routed to. */
export type Route<Extra> = (message: unknown, extra: Extra) => unknown;

type Fallback<Extra> = (message: unknown, extra?: Extra) => unknown;

/** Equal to no type, and a string so that comparisons with it stay comparisons of strings. */
const NO_TYPE = '\0';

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
export class Router<Extra> {
  declare protected readonly routes: ReadonlyMap<unknown, Route<Extra>>;
  declare protected readonly property: string;
  declare protected readonly fallback: Fallback<Extra>;
  declare protected readonly types: unknown[];
  declare protected readonly targets: Route<Extra>[];

  constructor(
    routes: ReadonlyMap<unknown, Route<Extra>>,
    property: string,
    fallback: Fallback<Extra>,
  ) {
    this.routes = routes;
    this.property = property;
    this.fallback = fallback;
    this.types = [...routes.keys(), NO_TYPE, NO_TYPE, NO_TYPE, NO_TYPE];
    this.targets = [...routes.values(), fallback, fallback, fallback, fallback];
  }

  /** Calls the message's route, or else the fallback. */
  deliver(message: unknown, extra: Extra): unknown {
    const type = typeOf(message, this.property);
    const { types } = this;
    const targets = this.targets as [Route<Extra>, Route<Extra>, Route<Extra>, Route<Extra>];
    if (type === types[0]) return targets[0](message, extra);
    if (type === types[1]) return targets[1](message, extra);
    if (type === types[2]) return targets[2](message, extra);
    if (type === types[3]) return targets[3](message, extra);
    return (this.routes.get(type) ?? this.fallback)(message, extra);
  }

  /** Calls the fallback if the message has no route. */
  verify(message: unknown): void {
    const type = typeOf(message, this.property);
    const { types } = this;
    // A sum, since `||` would make the processor guess the type, and a wrong guess costs 10 ns.
    const hits =
      +(type === types[0]) + +(type === types[1]) + +(type === types[2]) + +(type === types[3]);
    if (hits === 0 && !this.routes.has(type)) this.fallback(message);
  }
}
