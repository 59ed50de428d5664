/** Types that exist so that the compiler's error for a common mistake says how to correct it. */
import type { Container } from '../containers/container.js';

/** A `Container`. It declares a member of its own, so that the compiler prints it with its text. */
interface Advice<_Text extends string> extends Container {
  readonly size: number;
}

/** A `Container`, under the name that the compiler prints for `TaskQueue<Message>`. */
export interface ContainerComesFirst extends Advice<'write TaskQueue<Deque, Message>'> {}

/**
 * Takes the place of a handler map if the messages cannot be routed. No map has this type, and the
 * compiler prints its key. The branded string makes it print this in place of the name `Handlers`.
 */
export type CannotRoute<Message, D extends string> =
  | Record<
      unknown extends Message
        ? 'List the messages, as in TaskQueue<Deque, [A, B]>, or let createQueue infer them'
        : `A message has no '${D}'. Name its discriminant, such as 'kind', in the type argument after the messages`,
      never
    >
  | (string & Record<'~never', never>);

/**
 * The arguments of an overload that is chosen when a required `discriminant` option is left out
 * together with all other options. The error would otherwise be only "Expected 2 arguments".
 */
export type ForgotDiscriminant<D extends string> = 'type' extends D
  ? [never, never, never]
  : [handlers: Record<`Pass the option { discriminant: '${D}' } as well`, never>];
