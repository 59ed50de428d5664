import { type Route, Router, typeOf } from './router.js';

/** A quick guess at a type's slot. Names tend to share their start, so it looks further in. */
function slotOf(type: string): number {
  const { length } = type;
  return (
    (type.charCodeAt(length - 1) * 37 + type.charCodeAt((length * 11) >> 4) + length * 11) & 255
  );
}

/**
 * A router for many types. A `Map` look-up costs more than all the rest of a message's way, so a
 * type is first sought in its slot. The `Map` has those that share one.
 */
class WideRouter<Extra> extends Router<Extra> {
  /** For each slot, an index into `types` and `targets`. */
  readonly #slots = new Uint32Array(256);

  constructor(...parts: ConstructorParameters<typeof Router<Extra>>) {
    super(...parts);
    for (const [index, type] of [...this.routes.keys()].entries()) {
      if (typeof type === 'string') this.#slots[slotOf(type)] = index;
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
      const index = this.#slots[slotOf(type)] as number;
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
