import type { Envelope } from '../common/envelope.js';
import type { Control, Host } from './control.js';

/**
 * Lets a new message replace the one with its id that has not started. Blocked pushes count too:
 * otherwise an old one could be admitted late and replace a newer message.
 */
export function dedupe<Message>(
  host: Host<Message>,
  idOf: (message: Message) => unknown,
  replaced: (envelope: Envelope<Message>, newcomer: Envelope<Message>) => void,
): Control<Message> {
  const unstarted = new Map<unknown, Envelope<Message>>();
  const remember = (envelope: Envelope<Message>): void => {
    if (envelope.id !== undefined) unstarted.set(envelope.id, envelope);
  };
  const forget = (envelope: Envelope<Message>): void => {
    if (unstarted.get(envelope.id) === envelope) unstarted.delete(envelope.id);
  };

  return {
    label(envelope) {
      envelope.id = idOf(envelope.message);
    },
    place(newcomer) {
      const envelope = unstarted.get(newcomer.id);
      // Only a push with a promise can wait in the place of a blocked one.
      if (!envelope || (envelope.stage === 'blocked' && !newcomer.ticket)) return false;
      // The envelope is the place in line, so the new message moves into it.
      const { message, ticket } = envelope;
      envelope.message = newcomer.message;
      envelope.ticket = newcomer.ticket;
      if (newcomer.ticket) newcomer.ticket.envelope = envelope;
      replaced(envelope, newcomer);
      if (envelope.stage === 'waiting') host.confirm(envelope);
      host.countAccepted();
      host.drop(message, ticket, 'dedupe');
      return true;
    },
    blocked: remember,
    accepted(envelope) {
      const stale = unstarted.get(envelope.id);
      remember(envelope);
      if (!stale || stale === envelope) return;
      // A view has added this one ahead of the blocked push that it replaces.
      const { ticket } = stale;
      stale.ticket = undefined;
      host.withdraw(stale, undefined);
      host.countAccepted();
      host.drop(stale.message, ticket, 'dedupe');
    },
    started: forget,
    ended: forget,
  };
}
