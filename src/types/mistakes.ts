/** Types that exist so that the compiler's error for a common mistake says how to correct it. */

/**
 * The arguments of an overload that is chosen when a required `discriminant` option is left out
 * together with all other options. The error would otherwise be only "Expected 2 arguments".
 */
export type ForgotDiscriminant<D extends string> = 'type' extends D
  ? [never, never, never]
  : [handlers: Record<`Pass the option { discriminant: '${D}' } as well`, never>];
