/** For the `checkInvariants` methods, which the model tests call after each step. */
export function assert(holds: boolean, invariant: string): void {
  if (!holds) throw new Error(`Broken invariant: ${invariant}.`);
}
