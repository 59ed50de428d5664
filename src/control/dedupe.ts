import type { Buffer } from '../buffer/bounded-buffer.js';
import { type Envelope, ticketOf, wrap } from '../common/envelope.js';
import type { Control } from './control.js';

/** Swaps all that belongs to the push. The rest of an envelope is its place in line, with its delay. */
function swap<Message>(a: Envelope<Message>, b: Envelope<Message>): void {
  const contents = ({ message, wantsResult, resolve, reject, ticket }: Envelope<Message>) => ({
    message,
    wantsResult,
    resolve,
    reject,
    ticket,
  });
  const old = contents(a);
  const { delay, stopDelay } = ticketOf(a);
  Object.assign(ticketOf(Object.assign(a, contents(b))), { envelope: a, delay, stopDelay });
  Object.assign(ticketOf(Object.assign(b, old)), { envelope: b, stopDelay: undefined });
}

/**
 * Lets a new message replace the one with its id that has not started. Blocked pushes count too:
 * otherwise an old one could be admitted late and replace a newer message.
 */
export function dedupe<Message>(
  host: Buffer<Message>,
  idOf: (message: Message) => unknown,
): Control<Message> {
  const ID = Symbol();
  const unstarted = new Map<unknown, Envelope<Message>>();
  const twinOf = (envelope: Envelope<Message>): Envelope<Message> | undefined =>
    unstarted.get(envelope.ticket?.[ID]);
  const remember = (envelope: Envelope<Message>): void => {
    const id = envelope.ticket?.[ID];
    if (id !== undefined) unstarted.set(id, envelope);
  };
  const forget = (envelope: Envelope<Message>): void => {
    if (twinOf(envelope) === envelope) unstarted.delete(envelope.ticket?.[ID]);
  };

  return {
    label(envelope) {
      ticketOf(envelope)[ID] = idOf(envelope.message);
    },
    takeOver(newcomer) {
      const envelope = twinOf(newcomer);
      const blocked = envelope?.isBlocked;
      // Only a push with a promise can wait in the place of a blocked one.
      if (!envelope || (blocked && !newcomer.resolve)) return undefined;
      swap(envelope, newcomer);
      host.hooks.replaced?.(envelope, newcomer);
      // One more message counts: the new one, or else the old, which had not counted yet.
      host.confirm(blocked ? newcomer : envelope);
      host.drop(newcomer, 'dedupe');
      return envelope;
    },
    lined: remember,
    placed(envelope) {
      const stale = twinOf(envelope);
      remember(envelope);
      if (!stale || stale === envelope) return;
      // A view has added this one ahead of the blocked push that it replaces.
      host.unblock(stale);
      host.confirm(stale);
      host.drop(stale, 'dedupe');
    },
    taken: (item) => forget(wrap(item)),
    ended: forget,
  };
}
