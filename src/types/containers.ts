/** What a type of container allows. */

/** The order that a type of container declares. */
type ServesOf<C> = 'serves' extends keyof C ? NonNullable<C['serves']> : 'oldest';
export type IfFifo<C, Then, Else> = 'oldest' extends ServesOf<C> ? Then : Else;
export type IfPriority<C, Then, Else> = 'priority' extends ServesOf<C> ? Then : Else;

/** No value has this type. Its name is what the compiler shows. */
export interface NeedsPriorityContainer {
  readonly 'priority needs a priority container, such as PriorityHeap': never;
}
