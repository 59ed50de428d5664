/** Conditions on a container's order, which decide the options and view methods that it allows. */

/** The order that a container type declares in `serves`. */
type ServesOf<C> = 'serves' extends keyof C ? NonNullable<C['serves']> : 'oldest';

/** `Then` if the container may be first in, first out, and otherwise `Else`. */
export type IfFifo<C, Then, Else> = 'oldest' extends ServesOf<C> ? Then : Else;

/** `Then` if the container may order by priority, and otherwise `Else`. */
export type IfPriority<C, Then, Else> = 'priority' extends ServesOf<C> ? Then : Else;

/** No value has this type. The compiler prints its name for a misplaced `priority` option. */
export interface NeedsPriorityContainer {
  /** The text that the compiler prints. */
  readonly 'priority needs a priority container, such as PriorityHeap': never;
}
