import { type Route, Router, typeOf } from './router.js';

/** A quick guess at a type's slot, from its length, its end, and one letter `depth` sixteenths in. */
function slotOf(type: string, depth: number): number {
  const { length } = type;
  return (
    (type.charCodeAt(length - 1) * 37 + type.charCodeAt((length * depth) >> 4) + length * 11) & 255
  );
}

/** The depth that tells the most of these apart. `user.created` and `user.updated` differ in few places. */
function bestDepth(types: unknown[]): number {
  // A sample, since a bus with thousands of types makes a router whenever they change.
  const names = types.filter((type) => typeof type === 'string').slice(0, 64);
  const counts = Array.from(
    { length: 16 },
    (_, depth) => new Set(names.map((name) => slotOf(name, depth))).size,
  );
  return counts.indexOf(Math.max(...counts));
}

/**
 * A router for many types. A `Map` look-up costs more than all the rest of a message's way, so a
 * type is first sought in its slot. The `Map` has those that share one.
 */
class WideRouter<Extra> extends Router<Extra> {
  /** For each slot, an index into `types` and `targets`. */
  readonly #slots = new Uint32Array(256);
  readonly #depth = bestDepth([...this.routes.keys()]);

  constructor(...parts: ConstructorParameters<typeof Router<Extra>>) {
    super(...parts);
    for (const [index, type] of [...this.routes.keys()].entries()) {
      if (typeof type === 'string') this.#slots[slotOf(type, this.#depth)] = index;
    }
  }

  override deliver(message: unknown, extra: Extra): unknown {
    return (this.#find(message) ?? this.fallback)(message, extra);
  }

  override verify(message: unknown): void {
    if (this.#find(message) === undefined) this.fallback(message);
  }

  #find(message: unknown): Route<Extra> | undefined {
    const type = typeOf(message, this.property);
    if (typeof type === 'string') {
      const index = this.#slots[slotOf(type, this.#depth)] as number;
      if (this.types[index] === type) return this.targets[index];
    }
    return this.routes.get(type);
  }
}

/** The quicker router for this many types. */
export function bestRouter<Extra>(
  ...parts: ConstructorParameters<typeof Router<Extra>>
): Router<Extra> {
  return parts[0].size > 4 ? new WideRouter(...parts) : new Router(...parts);
}
