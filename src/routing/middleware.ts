import { check, checkFunction } from '../common/check.js';
import type { Route } from './router.js';

export type Around<Extra> = (message: unknown, extra: Extra, next: () => unknown) => unknown;

export function checkUse(use: unknown): void {
  check(Array.isArray(use), 'use', use, 'an array of functions');
  for (const [index, each] of use.entries()) checkFunction(`use[${index}]`, each);
}

/** Wraps a route in middleware, with the first in the list outermost. */
export function around<Extra>(use: readonly Around<Extra>[], route: Route<Extra>): Route<Extra> {
  checkUse(use);
  return use.reduceRight<Route<Extra>>(
    (inner, middleware) => (message, extra) =>
      middleware(message, extra, () => inner(message, extra)),
    route,
  );
}
