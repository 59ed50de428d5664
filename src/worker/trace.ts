import type { Carrier } from '../plugins/telemetry.js';

/** The global key under which every 1.x copy of the OpenTelemetry API finds the registered SDK. */
const REGISTRY = Symbol.for('opentelemetry.js.api.1');

interface Registry {
  context?: { active(): unknown; with(context: unknown, fn: () => unknown): unknown };
  propagation?: { extract(context: unknown, carrier: Carrier, getter: object): unknown };
}

const GETTER = { keys: Object.keys, get: (carrier: Carrier, key: string) => carrier[key] };

/**
 * Runs `fn` with the message's span as the active one, if this thread has started an SDK. The API
 * is not imported, since a worker file need not have it.
 */
export function inTrace(carrier: Carrier, fn: () => unknown): unknown {
  const { context, propagation }: Registry = Reflect.get(globalThis, REGISTRY) ?? {};
  if (!context || !propagation) return fn();
  return context.with(propagation.extract(context.active(), carrier, GETTER), fn);
}
