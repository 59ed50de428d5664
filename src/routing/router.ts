/** What a message is routed to. */
export type Route<Extra> = (message: unknown, extra: Extra) => unknown;

type Fallback<Extra> = (message: unknown, extra?: Extra) => unknown;

/** Up to this many types are compared one by one. */
const FEW = 4;
/** Equal to no type. It is a string, so that V8 sees only strings in the comparisons. */
const NO_TYPE = '\0';
/** How many waiting messages can have a hint. A power of two. */
const HINTS = 4096;

/** The discriminant of an object, or the `typeof` of anything else. */
export function typeOf(message: unknown, discriminant: string): unknown {
  if (typeof message !== 'object') return typeof message;
  if (message === null) return 'null';
  const fields = message as Record<string, unknown>;
  // Reading by name is faster once a program has many shapes of message, or a second discriminant.
  return discriminant === 'type' ? fields.type : fields[discriminant];
}

/**
 * Finds the route for a message's type. Queues, the bus, `route` and pipelines all use it.
 *
 * - A few types are compared one by one. Each then has its own call site, where V8 can inline it.
 * - More types are found in a small hash table. A `Map`, which costs more than all the rest of a
 *   message's path, is used only for collisions.
 */
export class Router<Extra> {
  /** Whether `deliverVerified` is faster than `deliver`. */
  readonly usesHints: boolean;
  readonly #discriminant: string;
  readonly #fallback: Fallback<Extra>;
  /** Each type, and its route at the same index. The indexes after the last type lead to the fallback. */
  readonly #types: unknown[];
  readonly #routes: Route<Extra>[];
  readonly #indexes: Map<unknown, number>;
  /** From the hash of a type to its index. Absent if there are few types. */
  readonly #table: Uint32Array | undefined;
  readonly #depth: number = 0;
  /** The index that `verify` found for each recent message, by the message's sequence number. */
  #hints: Uint16Array | undefined;

  constructor(
    routes: ReadonlyMap<unknown, Route<Extra>>,
    discriminant: string,
    fallback: Fallback<Extra>,
  ) {
    const types = [...routes.keys()];
    this.#discriminant = discriminant;
    this.#fallback = fallback;
    this.#types = [...types, NO_TYPE, NO_TYPE, NO_TYPE, NO_TYPE];
    this.#routes = [...routes.values(), fallback, fallback, fallback, fallback];
    this.#indexes = new Map(types.map((type, index) => [type, index]));
    this.usesHints = types.length > FEW;
    if (types.length <= FEW) return;
    this.#depth = bestDepth(types);
    this.#table = new Uint32Array(256);
    for (const [index, type] of types.entries()) {
      if (typeof type === 'string') this.#table[hash(type, this.#depth)] = index;
    }
  }

  /** Calls the fallback if the message has no route. It leaves a hint for `deliverVerified` under `sequence`. */
  verify(message: unknown, sequence = 0): void {
    const type = typeOf(message, this.#discriminant);
    const types = this.#types;
    if (this.#table === undefined) {
      // A sum, because `||` would make the processor predict the type, and a wrong guess costs 10 ns.
      const hits =
        +(type === types[0]) + +(type === types[1]) + +(type === types[2]) + +(type === types[3]);
      if (hits === 0 && !this.#indexes.has(type)) this.#fallback(message);
      return;
    }
    const index = this.#find(type, this.#table);
    if (index === types.length - FEW) this.#fallback(message);
    this.#hints ??= new Uint16Array(HINTS);
    this.#hints[sequence & (HINTS - 1)] = index;
  }

  /** Calls the message's route, or else the fallback. */
  deliver(message: unknown, extra: Extra): unknown {
    const type = typeOf(message, this.#discriminant);
    const types = this.#types;
    const routes = this.#routes as [Route<Extra>, Route<Extra>, Route<Extra>, Route<Extra>];
    if (this.#table !== undefined)
      return (routes[this.#find(type, this.#table)] as Route<Extra>)(message, extra);
    if (type === types[0]) return routes[0](message, extra);
    if (type === types[1]) return routes[1](message, extra);
    if (type === types[2]) return routes[2](message, extra);
    if (type === types[3]) return routes[3](message, extra);
    return this.#fallback(message, extra);
  }

  /**
   * `deliver`, for a message that `verify` has seen. The hint tells the processor the call's target
   * early. It is checked, so a message whose type was changed while it waited is routed anew.
   */
  deliverVerified(message: unknown, extra: Extra, sequence: number): unknown {
    const hints = this.#hints;
    if (hints === undefined) return this.deliver(message, extra);
    const index = hints[sequence & (HINTS - 1)] as number;
    if (this.#types[index] !== typeOf(message, this.#discriminant))
      return this.deliver(message, extra);
    return (this.#routes[index] as Route<Extra>)(message, extra);
  }

  #find(type: unknown, table: Uint32Array): number {
    if (typeof type === 'string') {
      const index = table[hash(type, this.#depth)] as number;
      if (this.#types[index] === type) return index;
    }
    return this.#indexes.get(type) ?? this.#types.length - FEW;
  }
}

/** A cheap hash of a type: its length, its last letter, and the letter `depth` sixteenths of the way in. */
function hash(type: string, depth: number): number {
  const { length } = type;
  return (
    (type.charCodeAt(length - 1) * 37 + type.charCodeAt((length * depth) >> 4) + length * 11) & 255
  );
}

/** The depth with the fewest collisions. Names like `user.created` and `user.updated` differ in few places. */
function bestDepth(types: unknown[]): number {
  // Only a sample, because a bus with thousands of types creates a router whenever they change.
  const names = types.filter((type) => typeof type === 'string').slice(0, 64);
  const counts = Array.from(
    { length: 16 },
    (_, depth) => new Set(names.map((name) => hash(name, depth))).size,
  );
  return counts.indexOf(Math.max(...counts));
}
