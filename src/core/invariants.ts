/** Catches a fault in this library. Most calls are in `checkInvariants`, which the model tests run after each step. */
export function assert(holds: boolean, invariant: string): void {
  if (!holds) throw new Error(`Broken invariant: ${invariant}.`);
}
